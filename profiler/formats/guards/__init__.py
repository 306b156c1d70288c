"""Limits on what a file may cost, and the unpacking and parsing that keep to them."""
