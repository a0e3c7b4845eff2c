"""Routing under battery limits: `lifetime`, `node-lifetimes`, `rates` and `fair-rates`."""
