"""WFDB records, from a folder or from PhysioNet. Start with ``reading``."""
