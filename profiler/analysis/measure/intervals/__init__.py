"""Measures PR, QRS and QT on each window's usual beat, which is the average of its normal beats.

Start with ``stage``. ``averager`` and ``averaging`` build the average as the stream runs. When the
window closes, ``delineation`` and ``network`` find the boundaries of its waves.
"""
