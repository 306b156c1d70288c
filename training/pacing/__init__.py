"""Trains the network that tells pacing spikes from other sharp points of an ECG."""
