"""The private Valkey server that serves a store in a folder. Start with ``server``."""
