"""One reader per file format, behind functions that recognise a file by its content."""

from profiler.formats.guards.limits import Limits
from profiler.formats.opening import open_record, open_upload
from profiler.formats.record import Record

__all__ = ["Limits", "Record", "open_record", "open_upload"]
