"""Compiles or loads the Numba kernels before the first chunk arrives.

Start with ``warmup``, which runs every kernel once. ``compiling`` shortens the first run on a
machine by compiling the largest kernels in parallel.
"""
