"""Decides when each kind of warning is raised and cleared.

Start with ``catalogue``, which lists the kinds. ``rules`` has a rule for each, ``precedence`` says
which overrules which, ``engine`` runs them, and ``stage`` is what the analyzer calls.
"""
