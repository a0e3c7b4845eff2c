"""Plans as tables."""

from motefield.scenario.model import Scenario
from motefield.solvers.spectrum.solution import PowerPlan, Route, SharingPlan
from motefield.tables import Table, show


def describe_sharing(scenario: Scenario, plan: SharingPlan) -> list[Table]:
    rows = []
    for part in plan.subbands:
        own = [sent for sent in plan.schedule if (sent.band, sent.subband) == (part.band, part.subband)]
        links = ", ".join(f"{sent.sender} → {sent.receiver} ({_rate(sent.capacity)})" for sent in own)
        rows.append((part.band, str(part.subband), show(part.width, "Hz"), links or "unused"))
    return [Table("Schedule", ("band", "sub-band", "width", "links (capacity)"), rows), _routes(plan.routes)]


def describe_power(scenario: Scenario, plan: PowerPlan) -> list[Table]:
    assert scenario.spectrum is not None
    levels = scenario.spectrum.power_levels
    rows = [
        (f"{sent.sender} → {sent.receiver}", sent.band, f"{sent.level} of {levels}", _rate(sent.capacity))
        for sent in plan.schedule
    ]
    return [Table("Schedule", ("link", "band", "power level", "capacity"), rows), _routes(plan.routes)]


def _routes(routes: list[Route]) -> Table:
    rows = [
        (str(at), " → ".join(path.nodes), _rate(path.rate))
        for at, route in enumerate(routes)
        for path in route.paths
    ]
    return Table("Routes", ("flow", "path", "rate"), rows)


def _rate(rate: float) -> str:
    # Normalized rates are small numbers, which should read as they were written and not in kb/s.
    return show(rate, "b/s") if rate >= 1e3 else f"{show(rate)} b/s"
