"""The catalogue of warnings, a rule for each, and what overrules what."""
