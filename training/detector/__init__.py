"""Fits the detector's networks. Start with ``__main__``; ``examples`` makes their training data."""
