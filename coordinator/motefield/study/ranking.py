"""Rank runs by their net gaps, and say which approach won: the coordinator's, or the nodes' own."""

from collections.abc import Sequence

from motefield.common.tables import show, show_percent
from motefield.coordination.results import RunResult
from motefield.coordination.settings import CENTRAL
from motefield.problems.problem import load_problem
from motefield.study.net_figures import EMPTIED, NO_ANSWER, net_note

TIE = 1e-5
"""Net gaps that are no further apart than this, the last digit that tables show, are equal."""
_NOTABLE_SHORTFALL = 0.01
_REPLAN = "replan"
_CAUSES = {EMPTIED: "messages alone empty a battery", NO_ANSWER: "no answer was reached"}


def is_coordinators(run: RunResult) -> bool:
    """Whether the coordinator decides, be it once or after each change."""
    return run.algorithm in (CENTRAL, _REPLAN)


def ranks(runs: Sequence[RunResult]) -> list[int | None]:
    """A rank is one more than the number of runs that are clearly better. Without a net gap there is none."""
    gaps = [one.net_gap for one in runs if one.net_gap is not None]
    return [None if one.net_gap is None else 1 + sum(gap < one.net_gap - TIE for gap in gaps) for one in runs]


def verdict(runs: Sequence[RunResult], *, baselines: bool) -> str:
    """Return one sentence: the outcome, and then whatever qualifies it."""
    if not runs:
        return "No approach wins: this was solved centrally only, with no messages counted."
    central = [one for one in runs if is_coordinators(one)]
    distributed = [one for one in runs if not is_coordinators(one)]
    best = _best(distributed)
    clauses = [_outcome(central, distributed)]
    if best and best.worst_gap and best.worst_gap > (best.gap or 0.0) + _NOTABLE_SHORTFALL:
        shortfall = show_percent(best.worst_gap)
        clauses.append(f"{best.algorithm} leaves one node {shortfall} short of its own optimal value")
    if cut_short := [one.algorithm for one in distributed if one.stop_reason == "out_of_rounds"]:
        clauses.append(f"the round limit cut off {_joined(cut_short)}, so more rounds may change this")
    if baselines:
        clauses.append("baselines count no messages, so they cannot win")
    return "; ".join(clauses) + "."


def _best(runs: Sequence[RunResult]) -> RunResult | None:
    scored = (one for one in runs if one.net_gap is not None)
    return min(scored, key=lambda one: one.net_gap or 0.0, default=None)


def _outcome(central: Sequence[RunResult], distributed: Sequence[RunResult]) -> str:
    plan, best = _best(central), _best(distributed)
    if plan and best:
        return _contest(plan, best)
    if best:
        loser = "central plan" if len(central) < 2 else "coordinator"
        return (
            f"The distributed algorithm {best.algorithm} wins, with {_net(best)}, "
            f"as the {loser} has no net figure ({_causes(central)})"
        )
    if plan and distributed:
        return (
            f"The {_name(plan)} wins, with {_net(plan)}, "
            f"as no distributed algorithm has a net figure ({_causes(distributed)})"
        )
    if plan:
        return f"The {_name(plan)} reaches {_net(plan)}, and has no distributed algorithm to beat"
    return f"No approach wins, as none has a net figure ({_causes([*central, *distributed])})"


def _contest(plan: RunResult, best: RunResult) -> str:
    lead = (best.net_gap or 0.0) - (plan.net_gap or 0.0)
    rivals = [f"the {_name(plan)}", f"the best distributed algorithm, {best.algorithm},"]
    optimum = "optimum" if plan.clairvoyant is None else "clairvoyant optimum"
    paid = (
        "With every message paid for" if plan.joules or best.joules else "With no energy model for messages"
    )
    if abs(lead) <= TIE:
        return (
            f"{paid}, {rivals[0]} and {rivals[1]} tie at {_net(plan)}, "
            f"to within {show_percent(TIE)} of the {optimum}"
        )
    (winner, won), (loser, lost) = list(zip(rivals, (plan, best), strict=True))[:: 1 if lead > 0 else -1]
    return (
        f"{paid}, {winner} beats {loser} "
        f"by {show_percent(abs(lead))} of the {optimum}: {_net(won)} against {_net(lost)}"
    )


def _name(plan: RunResult) -> str:
    return "central plan" if plan.algorithm == CENTRAL else f"coordinator's {plan.algorithm}"


def _net(run: RunResult) -> str:
    return show(run.net_objective, load_problem(run.problem).unit)


def _causes(runs: Sequence[RunResult]) -> str:
    notes = (net_note(one.objective, one.net_objective, one.notes) or "" for one in runs)
    return ", or ".join(dict.fromkeys(_CAUSES.get(note, note) for note in notes))


def _joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
