"""Reads FHIR R4 and R5 Observations with SampledData, alone or in a Bundle.

Start with ``reading``. It uses ``resources`` to walk the document, ``series`` to find each
SampledData, ``subjects`` to check that they are of one patient, ``rates`` for the sampling rate and
``sampled_data`` for the numbers.
"""
