"""Reads delimited text, as devices and spreadsheets write it.

Start with ``read_table`` in ``table``, which calls the other modules in turn. ``decoding`` gives
the lines, ``layout`` finds the table in them, and ``columns`` tells times from signals. ``rows``
parses the numbers and applies the flags and units that ``qualifiers`` found. ``timing`` finds the
rate and the gaps, and ``dating`` finds the start time.

Throughout, the "head" is the first lines or rows of a file, the "notes" are the lines above its
table, and a "stamp" is a timestamp.
"""
