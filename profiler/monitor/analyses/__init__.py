"""A patient's running analyses, resumed from the store for a chunk and saved again after it.

Start with ``present``, the analysis of the current stream. ``side`` has the others.
"""
