"""Cognitive radio: spectrum sharing and power control."""
