"""The HTTP server: the API, the metrics and the ward page.

Start with ``app``, which assembles them. ``api.routes.ingest`` takes the chunks, and
``processes.serving`` listens and runs the workers.
"""
