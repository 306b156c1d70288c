"""Scores the monitor against reference annotations, mostly by the rules of ANSI/AAMI EC57.

Start with ``records``, which analyses a labelled record and gathers its scores. ``labels``,
``reference`` and ``waves`` read the labels. Most other modules each score one kind of finding.
"""
