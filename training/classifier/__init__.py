"""Fits the network that gives each beat its class.

Start with ``__main__``, the command. ``examples`` makes the labelled beats, ``network`` fits the
layers, and ``paroxysm`` tunes the rule that follows the network.
"""
