import json
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]


def run(*command, cwd):
    finished = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@pytest.fixture
def repository(tmp_path, program):
    """The working tree as a commit, so that uncommitted changes are tested too."""
    copy = tmp_path / "repository"
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    for package in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        shutil.copytree(ROOT / package, copy / package, ignore=shutil.ignore_patterns("*.pyc"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    git = [program("git"), "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        run(*git, *step, cwd=copy)
    return copy


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_when_installed_outside_the_checkout(source, repository, tmp_path):
    # Without hatchling here, pip fetches it for the build.
    offline = ["--no-build-isolation"] if find_spec("hatchling") else []
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(*PIP, "wheel", "--no-deps", *offline, repository, cwd=tmp_path)
        [requirement] = tmp_path.glob("slopewatch-*.whl")
    venv = tmp_path / "venv"
    run(sys.executable, "-m", "venv", "--without-pip", venv, cwd=tmp_path)
    # Lend it the dependencies. This does not carry over the editable install of the checkout.
    [packages] = venv.glob("lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = venv / "bin" / "python"
    install = ["install", "--no-deps", "--ignore-installed", *offline, requirement]
    run(*PIP, "--python", python, *install, cwd=tmp_path)
    shutil.rmtree(repository)

    origin = run(python, "-c", "import gateway; print(gateway.__file__)", cwd=tmp_path)
    assert origin.startswith(str(packages))
    demo = [venv / "bin" / "slopewatch", "demo", "--scenario", "sudden-slip", "--json"]
    summary = json.loads(run(*demo, cwd=tmp_path).splitlines()[-1])
    assert summary["slip_time"] is not None
    assert summary["readings"] > 1000
