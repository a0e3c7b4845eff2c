"""Publish and subscribe: `base` says what a bus is and has one in memory, and `mqtt` has the real one."""
