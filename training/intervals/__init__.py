"""Fits the network that places the P onset, QRS onset, QRS end and T end on an average beat.

Start with ``__main__``, the command. ``excerpts`` reads the annotated signal, ``remaking``
synthesises more, ``examples`` turns both into average beats, and ``network`` fits the layers.
"""
