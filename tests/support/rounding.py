"""The built-in sum rounds differently from Python 3.12 on, so nothing that a node says may depend on it."""

import builtins
import math
import sys


def nudge_the_nodes_sums(monkeypatch):
    built_in = sum

    def nudged(terms, start=0):
        total = built_in(terms, start)
        on_a_node = (
            sys._getframe(1).f_globals["__name__"].startswith(("motefield_agents", "motefield_protocol.core"))
        )
        return math.nextafter(total, math.inf) if on_a_node and type(total) is float else total

    monkeypatch.setattr(builtins, "sum", nudged)
