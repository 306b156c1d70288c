"""The commands that rebuild the shipped models from annotated records, given a random seed.

The trainers are ``detector``, ``classifier``, ``intervals``, ``rhythm``, ``atrial_fibrillation``,
``ventricular_fibrillation``, ``svm`` and ``fuzzy``. Each runs as ``python -m training.NAME``. The
other modules make examples and fit networks for them. Start with ``command``, the shared command
line, and ``example``. docs/training.md describes the whole process.
"""
