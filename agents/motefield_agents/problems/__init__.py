"""Distributed algorithms. `registry` finds one by name."""
