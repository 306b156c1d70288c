"""Annotated clips for the detector to learn from: real records, mixed and damaged."""
