import pytest

from profiler.store.client.connection import Store


@pytest.fixture
def store(redis_server):
    with Store(redis_server.url) as store:
        yield store
