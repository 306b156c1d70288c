"""The long-term counters, and whether the recent beats have left them.

Beats are taken in blocks. A block's bell is the median of its signatures, and the baseline counts
bells rather than beats, so that neither noise nor ectopy makes a form look familiar. Nothing here
is trained, and nothing depends on a verdict.
"""
