"""Brings a patient's count of beats and their open warnings in line with their settled record."""

from profiler.store.client.connection import Store


def settle(store: Store, patient: str) -> None:
    """Take the beats that do not count out of a patient's total, and close repeated warnings."""
