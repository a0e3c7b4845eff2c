"""Tables and a plot for `actuator-placement`."""

from typing import Any

from motefield.common.tables import Table, show
from motefield.plots.drawing import MOST_LABELS, draw_flows
from motefield.plots.figures import COLOURS, Axes, Figure, literal, make_room
from motefield.problems.actuators.schema import Actuator, ActuatorSolution, Service
from motefield.problems.actuators.service import service_of
from motefield.scenario.model import Scenario
from motefield_protocol.errors import listing


def describe(scenario: Scenario, solution: ActuatorSolution) -> list[Table]:
    capacity = service_of(scenario).capacity
    rows = [
        (
            actuator.id,
            *(f"{length:.2f}" for length in (actuator.x, actuator.y, actuator.z)),
            show(actuator.radius),
            f"{max(sum(spent.values()) for spent in actuator.supplies.values()) / capacity:.0%}",
            listing(actuator.recipients, 8),
        )
        for actuator in solution.actuators
    ]
    columns = ("actuator", "x (m)", "y (m)", "z (m)", "radius (m)", "peak load", "recipients")
    return [Table(_summary(solution), columns, rows)]


def draw(figure: Figure, scenario: Scenario, solution: ActuatorSolution) -> None:
    """Draw the view from above and, if heights differ, from the side."""
    service = service_of(scenario)
    heights = {point.z for point in service.points} | {actuator.z for actuator in solution.actuators}
    views = [1, 2] if len(heights) > 1 else [1]
    make_room(figure, 7, 1 + 4 * len(views))
    for at, upward in enumerate(views):
        axes = figure.add_subplot(len(views), 1, at + 1)
        _draw_field(axes, service, upward)
        _draw_actuators(axes, service, solution.actuators, upward)
        axes.set(xlabel="x (m)", ylabel=f"{'xyz'[upward]} (m)")
        axes.set_aspect("equal", adjustable="datalim")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle(f"{literal(scenario.name)}. {_summary(solution)}")


def _summary(solution: ActuatorSolution) -> str:
    radii = [actuator.radius for actuator in solution.actuators]
    return f"Actuators: {len(radii)}, with a mean radius of {show(sum(radii) / len(radii), 'm')}"


def _draw_field(axes: Axes, service: Service, upward: int) -> None:
    for at, obstacle in enumerate(service.obstacles):
        style: dict[str, Any] = {
            "facecolor": "#55555599",
            "edgecolor": "#555555",
            "label": None if at else "obstacle",
        }
        if span := (obstacle.x, obstacle.y, obstacle.z)[upward]:
            axes.fill_between(obstacle.x, *span, **style)
        else:
            axes.axvspan(*obstacle.x, **style)
    sites = service.sites()
    axes.scatter([site[0] for site in sites], [site[upward] for site in sites], 2, "#BBBBBB", label="site")
    places = [(point.x, point.position[upward]) for point in service.points]
    peaks = [max(map(point.demand_in, service.demand_scenarios())) for point in service.points]
    sizes = [10 + 50 * peak / (max(peaks) or 1) for peak in peaks]
    xs, ys = zip(*places, strict=True)
    axes.scatter(xs, ys, sizes, COLOURS[0], label="point, sized by demand", zorder=3)
    if len(places) <= MOST_LABELS:
        for point, place in zip(service.points, places, strict=True):
            axes.annotate(literal(point.id), place, (4, 4), textcoords="offset points", fontsize=7)


def _draw_actuators(axes: Axes, service: Service, actuators: list[Actuator], upward: int) -> None:
    from matplotlib.patches import Circle

    # Prefixes keep a point apart from an actuator of the same name.
    places = {f"p{point.id}": (point.x, point.position[upward]) for point in service.points}
    flows = []
    for at, actuator in enumerate(actuators):
        place = places[f"a{at}"] = (actuator.x, (actuator.x, actuator.y, actuator.z)[upward])
        colour = COLOURS[1]
        axes.add_patch(
            Circle(place, actuator.radius, facecolor=(colour, 0.06), edgecolor=colour, ls="--", lw=0.7)
        )
        axes.scatter(*place, marker="X", color=colour, zorder=4, label=None if at else "actuator")
        for point in actuator.recipients:
            flows.append(
                (f"a{at}", f"p{point}", max(spent.get(point, 0) for spent in actuator.supplies.values()))
            )
    draw_flows(axes, places, flows)
