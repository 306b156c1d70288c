"""Trains the network that gives each beat its class: ``python -m training.classifier``."""
