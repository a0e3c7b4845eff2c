"""Tables, and a plan of each floor, for `indoor-placement`."""

import math
from collections import defaultdict

from motefield.common.tables import Table, show
from motefield.plots.drawing import MOST_LABELS
from motefield.plots.figures import COLOURS, Axes, Figure, literal, make_room
from motefield.problems.indoor.scenarios import AreaNode, areas_of, building_of
from motefield.problems.indoor.schema import Base, IndoorSolution
from motefield.scenario.model import Scenario

_MOST_EMPTY_PLANS = 12


def describe(scenario: Scenario, solution: IndoorSolution) -> list[Table]:
    powers = defaultdict(list)
    for uplink in solution.areas.values():
        powers[uplink.base].append(uplink.power)
    bases = [
        (
            base.id,
            f"{base.x:.2f}",
            f"{base.y:.2f}",
            str(base.floor),
            str(len(powers[base.id])),
            show(sum(powers[base.id]), "W"),
        )
        for base in solution.bases
    ]
    areas = [
        (
            area.id,
            str(area.floor or 1),
            solution.areas[area.id].base,
            show(solution.areas[area.id].power, "W"),
        )
        for area in areas_of(scenario)
    ]
    return [
        Table("Bases", ("base", "x (m)", "y (m)", "floor", "areas", "their power"), bases),
        Table("Areas", ("area", "floor", "base", "power"), areas),
    ]


def draw(figure: Figure, scenario: Scenario, solution: IndoorSolution) -> None:
    areas, top = areas_of(scenario), building_of(scenario).floors
    floors = list(range(1, top + 1))
    if top > _MOST_EMPTY_PLANS:
        floors = sorted({area.floor or 1 for area in areas} | {base.floor for base in solution.bases})
    columns = math.ceil(math.sqrt(len(floors)))
    rows = math.ceil(len(floors) / columns)
    make_room(figure, max(6.5, 4.0 * columns), max(4.5, 2.8 * rows + 0.7))
    bases = {base.id: (base, COLOURS[at % len(COLOURS)]) for at, base in enumerate(solution.bases)}
    corners = [
        (a.position[0] + side * a.length / 2, a.position[1] + side * a.width / 2)
        for a in areas
        for side in (-1, 1)
    ]
    for at, floor in enumerate(floors):
        axes = figure.add_subplot(rows, columns, at + 1)
        here = [area for area in areas if (area.floor or 1) == floor]
        for area in here:
            _draw_area(axes, area, *bases[solution.areas[area.id].base], named=2 * len(here) <= MOST_LABELS)
        heard = {solution.areas[area.id].base for area in here}
        for base, colour in bases.values():
            if base.floor == floor or base.id in heard:
                _draw_base(axes, base, colour, floor, named=2 * len(heard) <= MOST_LABELS)
        axes.update_datalim(corners + [(base.x, base.y) for base in solution.bases])
        axes.margins(0.08)
        axes.set(title=f"Floor {floor}", xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
    total = show(sum(uplink.power for uplink in solution.areas.values()), "W")
    figure.suptitle(f"{literal(scenario.name)}: {total} in all. A hollow star is a base on another floor.")


def _draw_area(axes: Axes, area: AreaNode, base: Base, colour: str, *, named: bool) -> None:
    from matplotlib.patches import Rectangle

    x, y, _ = area.position
    corner = (x - area.length / 2, y - area.width / 2)
    axes.add_patch(Rectangle(corner, area.length, area.width, facecolor=(colour, 0.25), edgecolor=colour))
    style = "-" if base.floor == (area.floor or 1) else "--"
    axes.plot([x, base.x], [y, base.y], style, color=colour, linewidth=0.8, marker=".", markevery=[0])
    if named:
        axes.annotate(literal(area.id), (x, y), (4, 4), textcoords="offset points", fontsize=7)


def _draw_base(axes: Axes, base: Base, colour: str, floor: int, *, named: bool) -> None:
    here = base.floor == floor
    axes.scatter(base.x, base.y, 130, marker="*", fc=colour if here else "white", ec=colour, zorder=3)
    if named:
        label = literal(base.id) + ("" if here else f" (floor {base.floor})")
        axes.annotate(
            label,
            (base.x, base.y),
            (0, -13),
            textcoords="offset points",
            fontsize=7,
            color=colour,
            ha="center",
        )
