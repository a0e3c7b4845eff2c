"""Hosts and bridges as long-running processes."""
