"""Distributed algorithms of two-tier networks, in which edge nodes send to the base through relays."""
