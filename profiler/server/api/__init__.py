"""The HTTP API: its routes, and what they need to read, check and answer a request.

Start with ``routes.ingest``, where samples come in.
"""
