"""Actuators that together serve points of interest, at the least cost of set-up and radius."""
