"""Whether an answer may be called optimal, and if not, why."""

from motefield.solvers.problem import Options, Status

PROVEN_GAP = 1e-6
"""How near its bound an optimal answer is, unless the user gives an epsilon."""


def verdict(
    objective: float, bound: float, options: Options, unsettled: int = 0
) -> tuple[Status, tuple[str, ...]]:
    """Return the status and its notes. `unsettled` counts the sources whose level was never found."""
    gap = 1 - objective / bound
    cause = "The solver ran out of precision" if options.time_left() else "The time limit was reached"
    if gap > (options.epsilon or PROVEN_GAP):
        return "feasible", (f"{cause}; the answer is within {100 * gap:.3g}% of its bound.",)
    if unsettled:
        return "feasible", (f"{cause}; {unsettled} of the sources may be able to do better.",)
    return "optimal", ()
