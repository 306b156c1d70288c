"""The rule for ``long_qt``."""
