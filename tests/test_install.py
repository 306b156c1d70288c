"""The product as a user gets it: installed, and run far from the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.servers import program

pytestmark = pytest.mark.installs
ROOT = Path(__file__).parents[1]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """Of one new environment. It gets only what the product asks for, and downloads that once."""
    folder = tmp_path_factory.mktemp("installed")
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    return folder / "venv/bin"


def test_the_wheel_holds_every_file_of_the_packages(wheel):
    tracked = run(program("git"), "ls-files", "detector", "profiler", cwd=ROOT).splitlines()
    with zipfile.ZipFile(wheel) as archive:
        assert set(tracked) <= set(archive.namelist())


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_replays_all_of_mit_bih(tmp_path, ecg_data, wheel, scripts, source):
    package = wheel if source == "wheel" else f"git+{ROOT.as_uri()}"
    command = scripts / "ecg-profiler"
    run(scripts / "pip", "uninstall", "--yes", "ecg-profiler", cwd=tmp_path)
    assert not command.exists()
    run(scripts / "pip", "install", "--quiet", "--no-compile", package, cwd=tmp_path)

    records = sorted((ecg_data / "mitdb").glob("*.hea"))
    lines = run(command, "replay", "--json", *records, cwd=tmp_path).splitlines()
    replayed = {each["patient"]: len(each["beats"]) for each in map(json.loads, lines)}
    lines = run(command, "profile", "list", "--json", cwd=tmp_path).splitlines()
    assert {each["patient"]: each["beats"] for each in map(json.loads, lines)} == replayed
    assert len(replayed) == 48
    assert sum(replayed.values()) == pytest.approx(109_494, rel=0.01)
