"""A verdict on every beat, from named features and a trained classifier."""
