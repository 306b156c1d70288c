import os
import re
import subprocess
import sys

import pytest


def test_version(cli):
    assert re.fullmatch(r"ecg-profiler \d+\.\d+\.\d+\n", cli("--version").stdout)


def test_the_shell_completes_commands(cli):
    asking = {"_ECG_PROFILER_COMPLETE": "complete_bash", "COMP_WORDS": "ecg-profiler profile re"}
    completed = cli(env=os.environ | asking | {"COMP_CWORD": "2"}).stdout.split()
    assert completed == ["reset", "readmission"]


@pytest.mark.parametrize("command", [["--help"], ["profile", "reset", "nobody", "--yes"]])
def test_light_commands_load_no_heavy_library(command):
    traced = [sys.executable, "-X", "importtime", "-m", "profiler.cli", *command]
    loaded = re.findall(
        r"\| +(\w+)$", subprocess.run(traced, capture_output=True, text=True).stderr, re.M
    )
    assert "typer" in loaded
    assert not {"numpy", "numba", "scipy", "fastapi", "wfdb"} & set(loaded)


@pytest.mark.parametrize("option", ["--speed", "--chunk-seconds"])
@pytest.mark.parametrize("value", ["0", "nan"])
def test_a_senseless_number_is_bad_usage(cli, option, value):
    assert "more than 0" in cli("replay", "any", option, value, status=2).stderr
