"""The archive: each patient's samples, beats and episodes, as immutable objects in open formats.

Start with ``contents``, which has the types that are archived, and ``patient``, which reads and
writes them under their ``names``. ``objects`` is the interface to a place that holds objects, such
as a ``folder`` or a ``bucket``. docs/archive.md describes the formats.
"""
