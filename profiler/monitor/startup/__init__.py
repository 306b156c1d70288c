"""Compiles or loads the kernels before the first chunk. Start with ``warmup``."""
