"""The rule for ``av_block``."""
