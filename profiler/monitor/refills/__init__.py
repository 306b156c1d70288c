"""Analyses a stretch of a stream again once late samples have filled a gap in it.

On arrival, those samples are analysed alone, and the stream's own analysis saw a gap. So neither
can find an episode that crosses the gap's edge. ``reanalysis`` runs the whole stretch from the
record, and ``mending`` brings the stored warnings in line with what that finds.
"""
