import math
import random
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.records import Alert, Channel, Forecast, Measurement, ModeChange
from gateway.store import Receipt, Spans, Store, StoreError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state dir?" / "slopewatch.db"


@pytest.fixture
def store(path):
    with Store(path) as opened:
        yield opened


def reading(time, sensor="a", value=1.5):
    return Measurement(time, sensor, "rain", {"rain": Channel(value, "mm")}, {"rain": 0.1 + 0.2})


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_every_kind_of_record_reads_back(store, path):
    channels = {"a": Channel((10.0, None, -2.5), "mm", ("missing",)), "b": Channel(None, "")}
    records = [
        Measurement(1.25, "x'; --", "ipi", channels, {"a": (1 / 3, None)}, '{"gain":2}'),
        ModeChange(2, "wet", "rain"),
        Alert(3, "r-1", "rain", "alarm", "raised", None, "Böschung", {"limit": 2.5}),
        Forecast(4, "x", 90.5, 80, None),
    ]
    store.commit(records, {"mode": {"name": "wet"}})
    with Store(path, readonly=True) as reader:
        assert list(reader.records()) == list(enumerate(records, 1))
        assert reader.state() == {"mode": {"name": "wet"}}
        assert reader.latest() == {"x'; --": records[0]}
        assert reader.standing() == [(3, records[2])]
        with pytest.raises(StoreError, match="readonly"):
            reader.commit(records, {})


def test_a_failed_commit_leaves_nothing(store):
    with pytest.raises(TypeError):
        store.commit([reading(1, "new")], {"good": 1, "bad": object()})
    assert (list(store.records()), store.state()) == ([], {})
    store.commit([reading(2, "other"), reading(3, "new")], {})
    assert [record.sensor for _, record in store.records()] == ["other", "new"]


def test_a_full_disk_is_explained_and_survived(store):
    assert store._db.execute("PRAGMA synchronous").fetchone() == (2,)
    store._db.execute("PRAGMA max_page_count = 1")
    records = [reading(time) for time in range(600)]
    with pytest.raises(StoreError, match="Free some space"):
        store.commit(records, {})
    store._db.execute("PRAGMA max_page_count = 100000")
    store.commit(records, {})
    assert [record for _, record in store.records()] == records


def test_a_long_commit_is_one_transaction_and_leaves_none_open(store, path):
    tables = sql(path, "SELECT name FROM sqlite_master")
    with pytest.raises(ValueError, match="NaN"):
        store.commit([*map(reading, range(250)), reading(math.nan)], {})
    assert sql(path, "SELECT count(*) FROM records") == [(0,)]
    store.commit(map(reading, range(250)), {"key": 1})
    assert sql(path, "SELECT count(*) FROM records") == [(250,)]
    assert sql(path, "SELECT name FROM sqlite_master") == tables


def test_every_opening_syncs_in_full(store, path):
    with Store(path) as again, again.transaction() as connection:
        assert connection.execute("PRAGMA synchronous").fetchone() == (2,)


def test_unchanged_state_writes_nothing(store, path):
    store.commit([], {"kept": [1], "gone": 2})
    log = path.with_name(f"{path.name}-wal")
    before = log.read_bytes()
    store.commit([], {"kept": [1], "absent": None})
    assert log.read_bytes() == before
    store.commit([], {"gone": None})
    assert store.state() == {"kept": [1]}


def test_nan_is_flagged_and_costs_no_other_record(store):
    alert = Alert(2, "i", "rate", "alarm", "raised", "a", "m", {"measured": math.inf})
    store.commit([reading(1, value=math.nan), alert], {})
    (_, measurement), (_, stored) = store.records()
    assert measurement.channels["rain"] == Channel(None, "mm", ("out_of_range",))
    assert stored.details == {"measured": None}


def test_filters_and_order_hold_across_pages(store):
    records = [reading((7 * n) % 5, "ab"[n % 2]) for n in range(1500)]
    store.commit([*records, ModeChange(2, "wet", "")], {})
    wanted = [(n, r) for n, r in enumerate(records, 1) if r.sensor == "a" and 1 <= r.time < 4]
    found = store.records(since=1, until=4, sensors=["a", "unknown"])
    assert list(found) == sorted(wanted, key=lambda pair: pair[1].time)
    assert [seq for seq, _ in store.records(types=[ModeChange, Alert])] == [1501]
    assert list(store.records(sensors=[])) == list(store.records(types=[])) == []


def test_seq_is_not_reused_after_rows_are_deleted(store, path):
    store.commit([reading(1), reading(2)], {})
    sql(path, "DELETE FROM records")
    store.commit([reading(3)], {})
    assert [seq for seq, _ in store.records()] == [3]


def test_a_waveform_and_a_calibration_are_stored_once(store, path):
    raw = tuple(round(x, 4) for x in np.random.default_rng(1).uniform(-1, 1, 500).tolist())
    shown = [None, tuple(np.round(raw, 3).tolist()), tuple(random.Random(1).sample(raw, 500))]
    records = [
        Measurement(1, "c", "tdr", {"waveform": Channel(trace, "rho")}, {"waveform": raw}, "{}")
        for trace in shown
    ]
    store.commit(records, {})
    assert [record for _, record in store.records()] == records
    [(alone,), (rounded,), (unrelated,)] = sql(path, "SELECT length(body) FROM waveforms")
    assert rounded < alone + 10 < unrelated
    assert sql(path, "SELECT text FROM calibrations") == [("{}",)]


def test_confirmed_runs_merge_and_rows_stay(store, path):
    store.commit([reading(time) for time in range(10)], {})
    store.confirm(Receipt(((1, 3), (8, 8))))
    assert store.backlog() == 6
    store.confirm(Receipt(((3, 10),)))
    assert store.backlog() == 0
    assert sql(path, "SELECT * FROM delivered") == [(1, 10)]
    assert len(list(store.records())) == 10


@given(st.lists(st.tuples(st.integers(1, 60), st.integers(0, 6))), st.integers(0, 70))
def test_spans_behave_as_a_set(runs, last_seq):
    spans = Spans((first, first + more) for first, more in runs)
    members = {seq for first, more in runs for seq in range(first, first + more + 1)}
    assert {seq for seq in range(70) if seq in spans} == members
    assert len(list(spans)) == sum(seq - 1 not in members for seq in members)
    gaps = [seq for first, last in spans.gaps(last_seq) for seq in range(first, last + 1)]
    assert gaps == [seq for seq in range(1, last_seq + 1) if seq not in members]


@pytest.mark.parametrize("readonly", [False, True])
def test_a_newer_format_is_refused(store, path, readonly):
    sql(
        path,
        "INSERT INTO _sqlite_migrations (migration_set, name, applied_at) "
        "VALUES ('slopewatch', 'later', '2030')",
    )
    with pytest.raises(StoreError, match="newer slopewatch"):
        Store(path, readonly=readonly)


def test_a_missing_or_damaged_file_is_explained(tmp_path):
    path = tmp_path / "slopewatch.db"
    with pytest.raises(StoreError, match="gateway has run"):
        Store(path, readonly=True)
    path.write_bytes(b"not a database" * 100)
    with pytest.raises(StoreError, match="is damaged"):
        Store(path)
