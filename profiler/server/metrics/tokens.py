"""When the tokens expire on which monitoring depends: those that send samples, and the scrape's."""

from collections.abc import Iterator
from heapq import nsmallest

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from profiler.store.client.connection import Store
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens

_MOST_TOKENS = 1000
_LISTED_AFTER_EXPIRY_S = 86_400  # long enough to be noticed, even if nobody ever revokes it
_LABELS = "token", "scope", "patient", "device", "ward"  # a token's name may be a person's


def token_series(store: Store, now: float) -> Iterator[Metric]:
    """Yield the creation and expiry of the ingest and metrics tokens that expire soonest."""
    expiring = [
        (token.expires_at, token)
        for token in Tokens(store).all()
        if token.scope in (Scope.INGEST, Scope.METRICS)
        and not token.revoked_at
        and token.expires_at is not None
        and token.expires_at > now - _LISTED_AFTER_EXPIRY_S
    ]
    expiries = GaugeMetricFamily(
        "ecg_token_expiry_timestamp_seconds",
        "When an ingest or metrics token expires. Absent if it never does, or is revoked.",
        labels=_LABELS,
    )
    creations = GaugeMetricFamily(
        "ecg_token_created_timestamp_seconds", "When that token was created.", labels=_LABELS
    )
    for expires_at, token in nsmallest(_MOST_TOKENS, expiring, key=lambda each: each[0]):
        labels = token.id, token.scope, token.patient or "", token.device or "", token.ward or ""
        expiries.add_metric(labels, expires_at)
        creations.add_metric(labels, token.created_at)
    yield from (expiries, creations)
