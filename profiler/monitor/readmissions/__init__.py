"""Acts on the answer to whether a readmitted patient is the same person. Start at ``answering``.

For a new person, ``timeline.separation`` first moves the earlier stay away. ``relearning`` then has
``replay`` analyse what is left as if it had come alone, and ``reconciling`` corrects the warnings.
"""
