"""Reads files of named arrays: MATLAB, NumPy, JSON, and text with an array on each line.

Each format's module collects a file's contents as ``Variables``. Start with ``reading``, which
picks the ECG among them, and leaves it to ``vectors`` to build the record. ``frames`` brings a
DataFrame's columns there too.
"""
