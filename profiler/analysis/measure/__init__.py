"""The measurements that the warning rules judge and the one-minute windows report.

They include heart rate, abnormal area, ST level, signs of fibrillation and signal loss. Start with
``events``, which updates them. ``memory`` lists what they keep.
"""
