import pytest

from config.errors import InputError
from config.load import load_site

GOOD = """
[site]
id = "km42"
name = "Böschung Süd"
state_dir = "state"

[sampling]
dry = "2 h"

[devices.gauge]
driver = "rg15"
port = "/dev/slopewatch/rain"

[sensors.rain]
kind = "rain"
device = "gauge"
every = { storm = "1 min" }
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "site.toml"
        path.write_bytes(text.encode(encoding))
        return load_site(path)

    return load


def test_durations_become_seconds_and_paths_count_from_the_file(load, tmp_path):
    site = load(GOOD)
    assert site.sampling.dry == 7200
    assert site.sensors["rain"].every == {"storm": 60}
    assert site.database == tmp_path / "state" / "slopewatch.db"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    assert load(GOOD.replace("\n", "\r\n"), encoding) == load(GOOD)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("[sampling]", "[samplng]", "samplng: there is no such key. Did you mean 'sampling'?"),
        ("every =", "evry =", "sensors.rain.evry: there is no such key. Did you mean 'every'?"),
        ("storm =", "strom =", "sensors.rain.every.strom: 'strom' is not known here. Did you"),
        ('"rg15"', '"rg-15"', "devices.gauge: 'rg-15' is not a known driver. Did you mean 'rg15'?"),
        ('kind = "rain"', "", "sensors.rain: 'kind' is required"),
        ('port = "/dev/slopewatch/rain"', "", "devices.gauge.port: this is required"),
        ('device = "gauge"', 'device = "guage"', "no [devices.guage]. Did you mean 'gauge'?"),
        ('"2 h"', "120", "sampling.dry: 120 is not a duration; write a number and one of"),
        ('"2 h"', '"0 s"', "sampling.dry: an interval must be longer than zero"),
        ('"2 h"', '"2 h"\nstorm = "3 h"', "storm mode would sample less often than wet mode"),
        ('"2 h"', "2 h", "is not valid TOML"),
        ('"km42"', '"km/42#"', "site.id: 'km/42#' cannot be a name"),
        ("[sensors.rain]", '[sensors."a+b"]', "sensors.a+b: 'a+b' cannot be a name"),
        ('"rg15"', '"rg15"\nbaud = "fast"', "devices.gauge.baud: 'fast' will not do"),
        ("every =", "chainage_m = nan\nevery =", "sensors.rain.chainage_m: nan will not do"),
        ("every =", 'signal = "Rain(0)"\nevery =', "'Rain(0)' does not name a field"),
    ],
)
def test_a_mistake_names_its_key_and_the_fix(load, old, new, expected):
    with pytest.raises(InputError) as refusal:
        load(GOOD.replace(old, new))
    assert expected in str(refusal.value)


def test_two_protocols_cannot_share_a_port(load):
    with pytest.raises(InputError, match=r"devices\.solar\.driver: differs from devices\.gauge"):
        load(GOOD + '[devices.solar]\ndriver = "vedirect"\nport = "/dev/slopewatch/rain"')


def test_deep_nesting_is_refused(load):
    with pytest.raises(InputError, match="nest"):
        load("a = " + "[" * 100_000)


def test_check_exits_by_the_result(slopewatch, tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(GOOD)
    good = slopewatch("check", "--config", path)
    assert good.status == 0
    assert "no alert will reach ops" in good.out
    path.write_text(GOOD.replace("dry", "dyr"))
    bad = slopewatch("check", "--config", path)
    assert (bad.status, bad.out) == (2, "")
    assert "Did you mean 'dry'?" in bad.err


def test_a_site_holds_two_thousand_sensors_and_no_more(load):
    def site_with(sensors):
        node = '# {0}\n[sensors.n{1}]\nkind = "mems"\ndevice = "motes"\nx = "node{1}.x"\n'
        nodes = [node.format("A long note. " * 50, n) for n in range(sensors - 1)]
        return "\n".join([GOOD, '[devices.motes]\ndriver = "xmesh"\nport = "motes"', *nodes])

    assert len(load(site_with(2000)).sensors) == 2000
    with pytest.raises(InputError, match="sensors: there are more than the limit of 2,000"):
        load(site_with(2001))
