"""The scopes of access tokens, in a module of their own so that they are cheap to import."""

from enum import StrEnum


class Scope(StrEnum):
    """What a token may do. ``clinician`` may also read, and ``admin`` may do everything."""

    INGEST = "ingest"
    READ = "read"
    CLINICIAN = "clinician"
    METRICS = "metrics"
    ADMIN = "admin"
