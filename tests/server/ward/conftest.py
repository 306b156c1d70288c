import pytest

from profiler import Client
from profiler.store.client.connection import Store
from profiler.store.devices import DEVICES
from profiler.store.keys import SHARDS, shard_key
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from profiler.timeline.profiles import Profiles
from tests.browser import PHONE, chromium, watched_page
from tests.servers import ApiServer
from tests.streams import chunk_of


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def _ward_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    with ApiServer(folder, folder / "store") as server:
        yield server


@pytest.fixture
def store(_ward_server):
    with Store(_ward_server.location) as store:
        profiles = Profiles(store)
        for chart in profiles.ward():
            profiles.delete(chart.patient, "test")
        with store.client() as redis:
            redis.delete(*(shard_key(shard, DEVICES) for shard in range(SHARDS)))
        yield store


@pytest.fixture
def server(_ward_server, store):
    return _ward_server


@pytest.fixture
def client(server):
    with Client(server.url, server.token) as client:
        yield client


@pytest.fixture
def send(client):
    return lambda patient, *chunk, **changes: client.ingest(patient, chunk_of(*chunk, **changes))


@pytest.fixture
def send_from(client):
    return lambda device, *chunk, **changes: client.ingest_from(device, chunk_of(*chunk, **changes))


@pytest.fixture
def page(browser):
    with watched_page(browser) as page:
        yield page


@pytest.fixture
def phone(browser):
    with watched_page(browser, viewport=PHONE, has_touch=True, is_mobile=True) as page:
        yield page


@pytest.fixture
def link(server):
    return f"{server.url}/#token={server.new_token('read')}"


@pytest.fixture
def nurse_link(server, store):
    return f"{server.url}/#token={Tokens(store).create(Scope.CLINICIAN, name='Night desk')[0]}"
