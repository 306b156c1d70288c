import pytest

from profiler.store.client.connection import Store


@pytest.fixture
def store():
    with Store() as store:
        yield store
