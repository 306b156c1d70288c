"""Turns what a chunk's analysis found into changes to the stored patient. Start with ``commit``."""
