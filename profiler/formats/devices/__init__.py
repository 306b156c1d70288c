"""Reads the formats that recorders write: Holters, ECG carts, handhelds and sound cards.

Each module reads one format. Start with ``ishne``, a short reader of the usual form.
"""
