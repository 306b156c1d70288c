"""Gives every beat its class (N, S, V or Q), from named features and a trained classifier.

Start with ``stage``. It calls ``extraction`` for the features, then ``classifier``, and then
``paroxysm``.
"""
