"""The server's processes: listening, the workers and their children. Start with ``serving``."""
