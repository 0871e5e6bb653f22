"""The report on years of history, against one plain read of the same store."""

import argparse
import math
import resource
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from config.site import Site
from gateway.records import Channel, Measurement
from gateway.report.page import render
from gateway.store import Store

_START = 1_700_006_400.0
_HOURS_A_YEAR = 8760
# The reference site's sensors, with one plotted channel each.
_SENSORS = {
    "tilt": ("mems", 6),
    "displacement": ("ipi", 2),
    "reflection_change": ("tdr", 2),
    "water_content": ("moisture", 5),
    "pore_pressure": ("tensiometer", 3),
    "battery_v": ("power", 1),
}


def _history(hours: int) -> Iterator[Measurement]:
    for hour in range(hours):
        at, season = _START + 3600 * hour, math.sin(math.tau * hour / _HOURS_A_YEAR)
        for channel, (kind, count) in _SENSORS.items():
            for number in range(count):
                value = number + season + 0.1 * math.sin(hour / 3.8)
                yield Measurement(at, f"{kind}-{number}", kind, {channel: Channel(value, "")})
        rain_mm = (1.1 + season) * (hour % 97 < hour // 97 % 13)
        yield Measurement(at, "rain", "rain", {"rain": Channel(rain_mm, "mm")})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=5.0)
    parser.add_argument("--out", type=Path, help="Keep the page here.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        site = Site.model_validate({"site": {"id": "years", "state_dir": folder}})
        with Store(site.database) as store:
            store.commit(_history(round(options.years * _HOURS_A_YEAR)), {})
            count, began = store.last_seq(), time.process_time()
            deque(store.records(), maxlen=0)
            read_s = time.process_time() - began
        began = time.process_time()
        page = render(site, None, None, _START)
        report_s = time.process_time() - began
    if options.out:
        options.out.write_text(page, encoding="utf-8")
    print(f"measurements    {count:>10,}")
    print(f"plain read      {read_s:>10.1f} s of CPU (baseline)")
    print(f"report          {report_s:>10.1f} s of CPU, {report_s / read_s:.2f} x the baseline")
    print(f"page            {len(page) / 1e6:>10.2f} MB")
    print(f"peak memory     {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:>10.0f} MiB")


if __name__ == "__main__":
    main()
