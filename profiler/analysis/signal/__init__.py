"""Keeps the recent signal, and cuts beats and display strips from it.

Start with ``trace``, which ``beat_window`` and ``strips`` both read.
"""
