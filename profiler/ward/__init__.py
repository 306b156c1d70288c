"""Patients, their streams and their warnings, as plain types with no I/O.

Start with ``chart``, which is what is known of a patient now.
"""
