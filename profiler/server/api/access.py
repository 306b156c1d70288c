"""Authentication, scopes and rate limits, usually decided without a round trip to the store."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from datetime import UTC, datetime

from starlette.requests import Request

from profiler.errors import StoreError
from profiler.server.api.problems import RefusalError
from profiler.server.api.rate import RateLimit
from profiler.server.settings import TOKEN_GRACE_S, Settings
from profiler.store.scopes import Scope
from profiler.store.tokens import LEASE_S, Token, Tokens, digest_of

_STRONG_SECRET_LENGTH = 16
_OVERDUE_S = 0.5  # a read of the tokens that takes longer counts as unanswered
_log = logging.getLogger("profiler.server")


class Gate:
    """Checks each request's token, scope and rate, with a cache of the valid tokens.

    The cache is trusted for a short time, the lease. ``renew`` extends the lease, and empties the
    cache if a token was revoked. Expiry needs no word from the store, and is checked at each use.

    In a cluster, one node has the tokens, and the other nodes' patients must not fail with it. So
    while that node cannot be read, cached tokens stay valid for a grace period, except on the admin
    routes.
    """

    def __init__(
        self, tokens: Tokens, settings: Settings, is_cluster: Callable[[], bool] = lambda: False
    ) -> None:
        self._is_cluster = is_cluster
        self._tokens = tokens
        self._first_secret = settings.token
        self._rate = RateLimit(settings.rate_limit)
        self._known: dict[str, Token] = {}
        self._revision: bytes | None = None
        self._lease_ends = self._asked_at = -math.inf
        self._asking: asyncio.Task[StoreError | None] | None = None
        self._is_failing = self._has_provided = False

    async def admit(
        self, request: Request, scope: Scope | None, or_scope: Scope | None = None
    ) -> Token:
        """Return the caller's token, or refuse a request that is out of scope or over its rate.

        If ``scope`` is None, any valid token will do. ``or_scope`` does as well as ``scope``.
        """
        token = await self.identify(request, scope)
        about = request.path_params.get("id"), request.path_params.get("device")
        if scope and not (token.allows(scope, *about) or (or_scope and token.allows(or_scope))):
            whom = "device" if about[1] else "patient"
            needed = f"ingest scope for this {whom}" if scope is Scope.INGEST else f"{scope} scope"
            needed += f", or the {or_scope} scope" if or_scope else ""
            raise RefusalError("out-of-scope", f"This needs a token with the {needed}.")
        self._rate.check(caller := (token.digest, about))
        self._rate.charge(caller)
        return token

    async def identify(self, request: Request, scope: Scope | None) -> Token:
        """Return the caller's token, or refuse it if it is not valid now. No rate is charged."""
        if not (digest := _digest_in(request.headers.get("authorization", ""))):
            raise RefusalError("unauthorized", "Send a token, as Authorization: Bearer TOKEN.")
        if (left_s := self._lease_ends - time.monotonic()) <= 0:
            await self._renew_or_excuse(digest, scope)
        elif left_s < LEASE_S / 2 and not self._is_failing:
            self._question()  # on a busy event loop, the regular renewal comes too late
        token = self._known.get(digest) or await self._look_up(digest, request)
        refuse_if_expired(token)
        return token

    async def renew(self) -> None:
        """Ask the store whether a token was revoked, and extend the cache's lease.

        Concurrent callers share one read. Raises ``StoreError`` if that read fails.
        """
        if error := await asyncio.shield(self._question()):
            raise type(error)(str(error))  # a shared error would gather every caller's traceback

    async def _renew_or_excuse(self, digest: str, scope: Scope | None) -> None:
        """Check with the store that no cached token was revoked, if the last check is too old.

        In a cluster, a cached token is excused for a grace period while the store fails or is slow,
        except on admin routes.
        """
        arrived_at = time.monotonic()
        in_grace = self._is_cluster() and arrived_at < self._lease_ends + TOKEN_GRACE_S
        # An answer to a question that was asked a lease ago may miss a revocation since.
        while self._lease_ends <= arrived_at:
            if not (in_grace and scope is not Scope.ADMIN and digest in self._known):
                await self.renew()
            elif self._is_failing or not await self._is_answered_promptly():
                return

    async def _is_answered_promptly(self) -> bool:
        question = self._question()
        if (left_s := self._asked_at + _OVERDUE_S - time.monotonic()) > 0:
            await asyncio.wait([question], timeout=left_s)
        return question.done() and not question.result()

    def _question(self) -> asyncio.Task[StoreError | None]:
        """Return the task that asks the store whether a token was revoked, or start one."""
        if self._asking is None or self._asking.done():
            self._asked_at = time.monotonic()
            self._asking = asyncio.create_task(self._ask())
        return self._asking

    async def _ask(self) -> StoreError | None:
        try:
            revision = await asyncio.to_thread(self._read_revision)
        except StoreError as error:
            self._is_failing = True
            return error
        if revision != self._revision:
            self._revision, self._known = revision, {}
        self._lease_ends, self._is_failing = self._asked_at + LEASE_S, False
        self._rate.forget_idle()
        return None

    async def _look_up(self, digest: str, request: Request) -> Token:
        """Find an uncached token in the store. Wrong tokens are rate-limited by address."""
        address = request.client and request.client.host
        self._rate.check(address)
        known = self._known  # if a revocation replaces the cache meanwhile, this entry is dropped
        token = await asyncio.to_thread(self._tokens.find, digest)
        if token is None:
            self._rate.charge(address)
            raise unknown_token()
        known[digest] = token
        return token

    def _read_revision(self) -> bytes | None:
        """Read the revision of the tokens, creating the first administrator's token if needed."""
        if self._has_provided and (revision := self._tokens.revision()) is not None:
            return revision
        try:
            self._provide_first_token()
            self._has_provided = True
        except StoreError:
            # A store that only refuses writes must still be scraped. The next renewal tries again.
            if (revision := self._tokens.revision()) is None:
                raise
            return revision
        return self._tokens.revision()

    def _provide_first_token(self) -> None:
        if self._first_secret is None:
            if secret := self._tokens.make_first():
                _log.warning("The administrator's token, shown only this once: %s", secret)
            return
        self._tokens.choose_first(self._first_secret)
        if not self._tokens.find(digest_of(self._first_secret.encode())):
            _log.warning("ECG_PROFILER_TOKEN was revoked, and stays so. Set another.")
        elif len(self._first_secret) < _STRONG_SECRET_LENGTH:
            _log.warning("ECG_PROFILER_TOKEN is short enough to guess. Use: openssl rand -hex 32")


def unknown_token() -> RefusalError:
    return RefusalError("unauthorized", "This token is unknown or revoked.")


def refuse_if_expired(token: Token) -> None:
    if token.has_expired(time.time()):
        message = f"This token expired at {expiry_in_words(token)}. Ask for a new one."
        raise RefusalError("unauthorized", message)


def expiry_in_words(token: Token) -> str:
    """Return when a token expires as an RFC 3339 time, cut to the second."""
    return f"{datetime.fromtimestamp(token.expires_at or 0, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _digest_in(authorization: str) -> str | None:
    """Return the digest of the bearer token in an Authorization header, or None."""
    kind, _, secret = authorization.partition(" ")
    is_token = kind.lower() == "bearer" and secret
    return digest_of(secret.strip().encode("latin-1")) if is_token else None
