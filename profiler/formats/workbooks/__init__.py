"""Reads Excel workbooks, by writing the chosen sheet as text for the text reader.

Start with ``sheets``, which does that. ``xls`` and ``xlsx`` supply the cells.
"""
