"""Limits the memory, disk space and time that a damaged or hostile file can cost.

Start with ``limits``. The other modules unpack archives and check JSON and XML within limits.
"""
