"""The reference answers, computed independently of Motefield."""

import json
from pathlib import Path

import pytest

import motefield

CASES = json.loads((Path(__file__).parents[1] / "reference" / "expected.json").read_text())


def reference_cases(*problems, slow=()):
    """Return pytest parameters for these problems' cases. Those whose id is in `slow` are marked so."""
    chosen = {
        " ".join([case["problem"], case["scenario"].removesuffix(".yaml"), *case["args"]]): case
        for case in CASES
        if case["problem"] in problems
    }
    return [
        pytest.param(case, id=name, marks=[pytest.mark.slow] if name in slow else [])
        for name, case in chosen.items()
    ]


def assert_holds(case):
    flags = dict(zip(case["args"][::2], case["args"][1::2], strict=True))
    result = motefield.solve(
        case["problem"],
        case["scenario"].removesuffix(".yaml"),
        method=flags.get("--method"),
        epsilon=float(flags["--epsilon"]) if "--epsilon" in flags else None,
    )
    assert case["low"] <= result.objective <= case["high"]
    for node, expected in case.get("values", {}).items():
        assert result.values[node] == pytest.approx(expected, rel=1e-3), node
    return result
