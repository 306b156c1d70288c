"""The routes. Each one's name is its label in the server's metrics."""
