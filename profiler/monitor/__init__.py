"""The monitor: takes chunks of a patient's ECG, analyses them and commits what was found.

Start with ``patient``, whose ``Patient.take`` leads one chunk through every stage. ``intake``
decides what to do with the chunk, and ``analyses`` analyses its samples.
"""
