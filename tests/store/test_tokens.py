import json
import math

import pytest

from profiler import InputError
from profiler.store import tokens as tokens_module
from profiler.store.client.connection import Store
from profiler.store.edits.editing import audit
from profiler.store.scopes import Scope
from profiler.store.tokens import ACCESS_KEYS, Tokens, digest_of


@pytest.fixture
def tokens(location, monkeypatch):
    monkeypatch.setattr(tokens_module, "LEASE_S", 0)
    with Store(location) as store:
        yield Tokens(store)


def is_valid(tokens, secret):
    return tokens.find(digest_of(secret.encode())) is not None


def test_a_first_token_is_made_only_for_a_store_that_never_had_an_administrator(tokens):
    tokens.create(Scope.READ)
    first = tokens.make_first()
    assert is_valid(tokens, first)
    tokens.revoke(first)
    assert tokens.make_first() is None


def test_a_created_administrator_counts_as_the_first(tokens):
    tokens.create(Scope.ADMIN)
    assert tokens.make_first() is None


def test_a_chosen_token_replaces_the_one_chosen_before_and_no_other(tokens):
    made = tokens.make_first()
    tokens.choose_first("old")
    revision = tokens.revision()
    tokens.choose_first("new")
    assert [is_valid(tokens, each) for each in (made, "old", "new")] == [True, False, True]
    assert tokens.revision() != revision


def test_a_restart_does_not_bring_a_revoked_token_back(tokens):
    tokens.choose_first("leaked")
    tokens.revoke("leaked")
    for secret in ("leaked", "other", "leaked"):
        tokens.choose_first(secret)
        assert not is_valid(tokens, "leaked")


def test_a_token_s_id_is_not_enough_to_pass_for_it(tokens):
    _, token = tokens.create(Scope.ADMIN)
    assert tokens.find(token.id + "0" * 48) is None


def test_a_token_can_be_revoked_in_a_full_store(redis_server):
    with Store(redis_server.url) as store:
        secret, token = Tokens(store).create(Scope.READ)
        redis_server.command("CONFIG SET maxmemory 1")
        Tokens(store).revoke(token.id, "operator")
        assert not is_valid(Tokens(store), secret)
        assert [each["action"] for each in audit(store)] == ["revoke_token"]


def test_a_token_of_an_earlier_release_works_and_never_expires(tmp_path):
    digest = digest_of(b"secret")
    stored = {"digest": digest, "scope": "ingest", "patient": "p", "name": "", "created_at": 1}
    with Store(tmp_path) as store, store.client() as client:
        client.hset(ACCESS_KEYS[0], digest[:16], json.dumps(stored | {"revoked_at": None}))
        token = Tokens(store).find(digest)
    assert token.allows(Scope.INGEST, "p")
    assert not token.allows(Scope.INGEST, device="p")
    assert not token.has_expired(math.inf)


@pytest.mark.parametrize(
    "arguments",
    [(Scope.INGEST,), (Scope.READ, "p"), (Scope.INGEST, "a{b}"), (Scope.READ, None, "a\nb")],
)
def test_a_senseless_token_is_refused(tmp_path, arguments):
    with Store(tmp_path) as store, pytest.raises(InputError):
        Tokens(store).create(*arguments)
