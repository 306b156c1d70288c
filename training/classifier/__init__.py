"""Fits the network that gives each beat its class."""
