"""Publish and subscribe: `base` says what a bus is, `mqtt` and `memory` are the two kinds."""
