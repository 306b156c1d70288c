"""Writes output files.

Start with ``beats``, for WFDB annotations and CSV.

``atomic`` makes each file appear whole or not at all.
"""
