"""Marks P waves and flutter waves, and names the rhythm of every moment: see docs/rhythms.md.

Start with ``stage``. ``frames`` reads the signal 40 ms at a time, and ``waves`` looks for atrial
waves in it. ``cycles`` describes the time from each beat to the next, and ``network`` gives each
cycle the chance of each rhythm. ``scoring`` and ``settling`` turn those chances into spans. They
run among the warning rules, since some warnings name a rhythm too.
"""
