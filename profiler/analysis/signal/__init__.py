"""The recent signal, and what is cut from it: beat windows, and strips to look at."""
