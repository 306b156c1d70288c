"""The changes that people make to a stored patient.

Start with ``editing.change``, which commits one together with its audit entry.
"""
