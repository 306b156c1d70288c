"""The beat profile: what is learned of one patient's beats, with no labels.

Beats are sorted into morphologies, each with a template. They are also hashed into signatures,
which increment arrays of counters. Normal beats pile up there as a bell, and others as humps on its
tails. Start with ``learning``. ``memory`` explains each stored field.
"""
