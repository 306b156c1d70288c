"""Reads a short record as a whole: as normal, atrial fibrillation, other or unreadable.

Start with ``reader``. ``survey`` finds the beats, ``waves`` and ``features`` describe each lead,
and ``model`` gives the probability of each rhythm.
"""
