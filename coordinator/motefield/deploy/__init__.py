"""A run in pieces: `services` are the long-running ones, and `project` writes them as a Compose project."""
