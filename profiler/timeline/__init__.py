"""Reads the store and the archive as one record of a patient, and derives the figures from it.

Start with ``record``, which joins what is archived with what still waits in Redis. ``archiving``
moves it from the one to the other. ``profiles`` is what the command line and the server call.
"""
