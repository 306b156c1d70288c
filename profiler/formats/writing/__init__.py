"""Writes output files.

Start with ``beats``, for WFDB annotations and CSV. ``signal`` describes an ECG to be written,
which ``edf`` and ``wfdb`` write in those formats.

``atomic`` makes each file appear whole or not at all.
"""
