"""Plans as tables, and as a plot: the routes from above, and below them what each band holds."""

from collections import defaultdict
from itertools import pairwise
from textwrap import wrap

from motefield.common.tables import Table, show
from motefield.plots.drawing import draw_nodes
from motefield.plots.figures import COLOURS, Axes, Figure, literal, make_room
from motefield.problems.spectrum import schema
from motefield.scenario.model import Scenario
from motefield_protocol.core.node import Role

_MOST_IN_LEGEND = 12
_SHADES = ("#9ecae1", "#c6dbef")
_UNUSED = "#eeeeee"


def describe_sharing(scenario: Scenario, plan: schema.SharingPlan) -> list[Table]:
    rows = []
    for part in plan.subbands:
        own = [sent for sent in plan.schedule if (sent.band, sent.subband) == (part.band, part.subband)]
        links = ", ".join(f"{sent.sender} → {sent.receiver} ({show_rate(sent.capacity)})" for sent in own)
        rows.append((part.band, str(part.subband), show(part.width, "Hz"), links or "unused"))
    return [
        Table("Schedule", ("band", "sub-band", "width", "links (capacity)"), rows),
        _route_table(plan.routes),
    ]


def describe_power(scenario: Scenario, plan: schema.PowerPlan) -> list[Table]:
    spectrum = schema.SpectrumSection.of(scenario).spectrum
    assert spectrum is not None
    levels = spectrum.power_levels
    rows = [
        (f"{sent.sender} → {sent.receiver}", sent.band, f"{sent.level} of {levels}", show_rate(sent.capacity))
        for sent in plan.schedule
    ]
    return [Table("Schedule", ("link", "band", "power level", "capacity"), rows), _route_table(plan.routes)]


def draw_sharing(figure: Figure, scenario: Scenario, plan: schema.SharingPlan) -> None:
    axes, spectrum = _frame(figure, scenario, plan.routes)
    for row, band in enumerate(spectrum.bands):
        axes.barh(row, 1.0, color=_UNUSED)
        left = 0.0
        labels: list[str] = []
        for part in (part for part in plan.subbands if part.band == band.id):
            own = [sent for sent in plan.schedule if (sent.band, sent.subband) == (band.id, part.subband)]
            share = part.width / band.width
            if own:
                axes.barh(row, share, left=left, color=_SHADES[len(labels) % 2], edgecolor="white")
                labels.append(f"{part.subband}: {', '.join(map(_link, own))}")
                if share > 0.02:
                    axes.text(left + share / 2, row, str(part.subband), ha="center", va="center", fontsize=7)
            left += share
        _caption(axes, row, labels)
    axes.set(xlim=(0, 1), xlabel="share of the band", title="Sub-bands")


def draw_power(figure: Figure, scenario: Scenario, plan: schema.PowerPlan) -> None:
    axes, spectrum = _frame(figure, scenario, plan.routes)
    for row, band in enumerate(spectrum.bands):
        own = [sent for sent in plan.schedule if sent.band == band.id]
        left = 0.0
        for at, sent in enumerate(own):
            footprint = (sent.level / (spectrum.power_levels or 1)) ** (2 / spectrum.path_loss_exponent)
            axes.barh(row, footprint, left=left, color=_SHADES[at % 2], edgecolor="white")
            left += footprint
        _caption(axes, row, [f"{_link(sent)} at level {sent.level}" for sent in own])
    axes.set(xlabel="footprint (1 = one sender at full power)", title="Bands")


def _route_table(routes: list[schema.Route]) -> Table:
    rows = [
        (str(at), " → ".join(path.nodes), show_rate(path.rate))
        for at, route in enumerate(routes)
        for path in route.paths
    ]
    return Table("Routes", ("flow", "path", "rate"), rows)


def show_rate(rate: float) -> str:
    # Normalized rates are small numbers, which should read as they were written and not in kb/s.
    return show(rate, "b/s") if rate >= 1e3 else f"{show(rate)} b/s"


def _frame(figure: Figure, scenario: Scenario, routes: list[schema.Route]) -> tuple[Axes, schema.Spectrum]:
    """Draw the routes, and return axes with a row for each band."""
    spectrum = schema.SpectrumSection.of(scenario).spectrum
    assert spectrum is not None
    bands = len(spectrum.bands)
    lower = 0.9 + min(0.3 * bands, 12.0)
    make_room(figure, 7.5, 5.0 + lower)
    grid = figure.add_gridspec(2, height_ratios=[5.0, lower])
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    _draw_routes(above.subplots(), scenario, routes)
    axes, room_for_captions = below.subplots(1, 2, width_ratios=[1, 1.2])
    room_for_captions.set_axis_off()
    axes.set_yticks(range(bands), [literal(band.id) for band in spectrum.bands])
    axes.set(ylim=(bands - 0.5, -0.5), ylabel="band")
    return axes, spectrum


def _draw_routes(axes: Axes, scenario: Scenario, routes: list[schema.Route]) -> None:
    radios = scenario.with_role(Role.RADIO)
    draw_nodes(axes, radios)
    axes.set_title(f"Routes in {literal(scenario.name)}")
    places = {radio.id: (radio.x, radio.y) for radio in radios}
    fastest = max((sum(path.rate for path in route.paths) for route in routes), default=0.0)
    drawn: dict[tuple[str, str], int] = defaultdict(int)
    handles = []
    for at, route in enumerate(routes):
        colour, loads = COLOURS[(at + 1) % len(COLOURS)], defaultdict[tuple[str, str], float](float)
        for path in route.paths:
            for hop in pairwise(path.nodes):
                loads[hop] += path.rate
        for hop, load in loads.items():
            drawn[hop] += 1  # flows on one link bend apart
            style = {"arrowstyle": "-|>", "color": colour, "linewidth": 0.6 + 2 * load / fastest}
            style["connectionstyle"] = f"arc3,rad={0.14 * drawn[hop] - 0.08}"
            axes.annotate("", places[hop[1]], places[hop[0]], arrowprops=style, zorder=2)
        handles += axes.plot([], [], color=colour)
    if 0 < len(routes) <= _MOST_IN_LEGEND:
        names = [literal(f"{route.source} → {route.destination}") for route in routes]
        axes.legend(handles, names, title="flow", loc="upper left", bbox_to_anchor=(1, 1))


def _caption(axes: Axes, row: int, labels: list[str]) -> None:
    text = "\n".join(wrap(";  ".join(labels), 76, max_lines=2, placeholder=" …"))
    place = axes.get_yaxis_transform()
    axes.text(1.03, row, literal(text), transform=place, va="center", fontsize=7, in_layout=False)


def _link(sent: schema.Transmission) -> str:
    return f"{sent.sender}→{sent.receiver}"
