"""Applies a chunk's typed changes to a stored patient, as one commit. Start with ``chunk``."""
