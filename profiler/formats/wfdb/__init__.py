"""Reads WFDB records, from a folder, a zip or PhysioNet.

Start with ``reading``. ``header`` parses headers, ``signals`` decodes signal files, and
``physionet`` downloads both.
"""
