"""Talking to Redis: one server, a cluster or the embedded server.

Start with ``connection.Store``. ``commits`` reads and changes one patient's keys atomically.
"""
