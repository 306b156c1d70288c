import subprocess
import sys

from profiler.monitor.startup.compiling import cold_kernels

EACH_STAGE_ALONE_THEN_A_STREAM = """
from importlib import import_module
from profiler import analyse
from profiler.monitor.startup.compiling import _KERNELS, _compile
from tests.streams import steady

kernels = [getattr(import_module(module), name) for module, name in _KERNELS.items()]
for done, module in enumerate(_KERNELS, 1):
    _compile(module)
    assert [len(each.signatures) for each in kernels] == [1] * done + [0] * (len(kernels) - done)
analyse(steady().signal, 250)
assert [len(each.signatures) for each in kernels] == [1] * len(kernels)
"""


def test_each_helper_compiles_one_kernel_as_a_stream_needs_it():
    subprocess.run([sys.executable, "-c", EACH_STAGE_ALONE_THEN_A_STREAM], check=True)
    assert cold_kernels() == []
