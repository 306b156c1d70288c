import pytest

from profiler.simulator import Phase, simulate
from training.example import Example


@pytest.fixture(scope="session")
def record():
    phases = Phase(150), Phase(150, ventricular_share=0.2, atrial_share=0.1)
    return Example(*simulate(*phases, fs=250))
