"""The rhythm of a short record, read as a whole."""
