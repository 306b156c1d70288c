"""Finds pacing spikes, and marks the beats that a pacemaker started.

Start with ``stage``. ``spikes`` rates the sharp points of one lead, ``evidence`` pools the leads,
and ``decision`` weighs a beat's evidence with the beats before it.
"""
