"""Distributed base placement: `algorithm` is what every node runs, and `search` is the base's own part."""

from motefield_agents.algorithms.moving_base.algorithm import MovingBase

__all__ = ["MovingBase"]
