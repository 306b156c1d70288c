"""What becomes of a chunk before it is analysed: is it new, is it live, and when is it from?

Start with ``planning``, which puts the other modules' answers together.
"""
