"""What a token may do. Cheap to import."""

from enum import StrEnum


class Scope(StrEnum):
    """``clinician`` may also read, and ``admin`` may do everything."""

    INGEST = "ingest"
    READ = "read"
    CLINICIAN = "clinician"
    METRICS = "metrics"
    ADMIN = "admin"
