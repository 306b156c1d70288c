"""Each test installs a package with one small kernel, and runs it in new processes."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

KERNEL = """
from detector.kernels.jit import kernel
from toy.parts import scaled

@kernel
def run(x):
    return scaled(x)
"""
PARTS = """
from detector.kernels.jit import subroutine
from toy import (
    constants,
)

@subroutine
def scaled(x):
    return constants.SCALE * x
"""
RUN = "from toy.kernels import run; print(run(1), len(run.stats.cache_hits))"


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy").mkdir()
    files = {"__init__": "", "kernels": KERNEL, "parts": PARTS, "constants": "SCALE = 2"}
    for name, source in files.items():
        (tmp_path / f"toy/{name}.py").write_text(source)
    return tmp_path / "toy"


def run(toy, before="", **settings):
    """The kernel's result, whether it came from the cache, and the log."""
    path = os.pathsep.join([str(toy.parent), *sys.path])
    env = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(toy / "cache")} | settings
    command = [sys.executable, "-B", "-c", before + RUN]
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
    return *map(int, done.stdout.split()), done.stderr


def test_an_upgrade_two_imports_away_replaces_the_kernel(toy):
    assert [run(toy), run(toy)] == [(2, False, ""), (2, True, "")]
    (toy / "constants.py").write_text("SCALE = 3")
    assert run(toy) == (3, False, "")
    [code] = toy.rglob("*.nbc")
    code.write_bytes(code.read_bytes()[:100])
    assert run(toy) == (3, False, "")


@pytest.mark.skipif(os.name != "posix", reason="locks a file")
def test_processes_that_start_together_compile_once(toy):
    with ThreadPoolExecutor(3) as threads:
        results = sorted(threads.map(run, [toy] * 3))
    assert results == [(2, False, ""), (2, True, ""), (2, True, "")]


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_full_disk_is_logged_and_the_kernel_runs(toy):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    result, _, log = run(toy, full)
    assert result == 2
    assert "cannot be cached" in log
    assert "File too large" in log


def test_no_writable_folder_is_logged_and_the_kernel_runs(toy):
    for blocked in ("cache", "__pycache__"):
        (toy / blocked).touch()
    result, _, log = run(toy, HOME=str(toy / "cache"), XDG_CACHE_HOME=str(toy / "cache"))
    assert result == 2
    assert "no folder for it is writable" in log
