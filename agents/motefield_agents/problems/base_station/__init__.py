"""Distributed base placement: `algorithm` is what every node runs, and `search` is the base's own part."""

from motefield_agents.problems.base_station.self_placement import MovingBase

__all__ = ["MovingBase"]
