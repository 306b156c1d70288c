"""Trains the two networks that find atrial waves and name rhythms: see docs/rhythms.md.

Real block, junctional rhythm and flutter are scarce, so most examples are built. ``donors`` cuts the
waves out of real records, ``conduction`` draws when each wave comes, and ``building`` adds them up.
``recorded`` has the real examples. ``waves`` and ``cycles`` each fit one network.
"""
