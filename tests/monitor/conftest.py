import pytest

from profiler import Monitor
from profiler.store.client.connection import Store
from profiler.timeline.profiles import Profiles


@pytest.fixture
def monitor(location):
    with Monitor(location) as monitor:
        yield monitor


@pytest.fixture
def profiles(location):
    with Store(location) as store:
        yield Profiles(store)
