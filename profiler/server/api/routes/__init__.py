"""The routes of the HTTP API. A route function's name is its label in the server's metrics.

``ingest`` takes samples, ``patients`` reads, ``changes`` edits, ``events`` gives the feed, and
``operations`` has health and metrics. ``streams`` and ``symptoms`` both read and edit those. Start
with ``common``, which checks each route's token.
"""
