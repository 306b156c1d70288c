"""Fits the networks that find beats."""
