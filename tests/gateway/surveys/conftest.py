import json
import math

import pytest

SITE = """
[site]
id = "cut"
name = "Mill Lane"
state_dir = "state"
"""


@pytest.fixture
def sheet(tmp_path):
    """Writes what a probe reads in a 6 m casing, after slips of {depth_m: (north, east) mm}."""
    count = 0

    def write(slips_mm=None, twist_deg_per_m=0.0, edit=str):
        nonlocal count
        count += 1
        rows = ["depth_m,a0,a180,b0,b180"]
        for depth_m in (step / 2 for step in range(1, 13)):
            north_mm, east_mm = (slips_mm or {}).get(depth_m, (0, 0))
            north, east = 0.01 + north_mm / 500, -0.002 * depth_m + east_mm / 500
            groove = math.radians(twist_deg_per_m * depth_m)
            a = 25000 * (north * math.cos(groove) + east * math.sin(groove))
            b = 25000 * (east * math.cos(groove) - north * math.sin(groove))
            readings = (count + a, count - a, b - count, -b - count)
            rows.append(",".join([str(depth_m), *(f"{value:.2f}" for value in readings)]))
        path = tmp_path / f"sheet-{count}.csv"
        path.write_text(edit("\n".join(rows)))
        return path

    return write


class Surveyor:
    def __init__(self, slopewatch, config):
        self._slopewatch, self.config = slopewatch, config

    def run(self, *words):
        return self._slopewatch("survey", *words, "--config", self.config)

    def json(self, *words):
        status, out, err = self.run(*words, "--json")
        assert status == 0, err
        return [json.loads(line) for line in out.splitlines()]

    def add(self, path, time, *options):
        return self.json("import", path, "--casing", "bh1", "--time", time, *options)[0]

    def refusal(self, *words):
        status, out, err = self.run(*words)
        assert (status, out) == (2, "")
        return err


@pytest.fixture
def survey(slopewatch, tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    return Surveyor(slopewatch, tmp_path / "site.toml")


@pytest.fixture
def based(survey, sheet):
    survey.add(sheet(), "2024-01-31 09:00", "--constant", 25000, "--instrument", "probe 7")
    survey.add(sheet(), "2024-01-31 10:00")
    return survey
