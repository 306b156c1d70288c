"""Replaying a whole record as a stream, and gathering what it finds. Start with ``replaying``."""
