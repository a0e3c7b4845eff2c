import re

import numpy as np
import pytest

import motefield
from motefield.problems.base_station.field import Field
from motefield.problems.base_station.subareas import Subareas, smallest_enclosing_disk
from motefield.problems.problem import Options
from support.base_station import UNIT_ENERGY, awkward_network, sensors_at


def cost_point_lifetime(result):
    return float(re.search(r"lives? ([\d.]+) s", result.notes[0])[1])


def test_the_worked_example_has_the_papers_disk_subareas_and_lifetime():
    disk = smallest_enclosing_disk(Field(motefield.load_scenario("static-3")).xy)
    assert [*disk.centre, disk.radius] == pytest.approx([0.61, 0.57, 0.51], abs=0.005)
    result = motefield.solve(
        "base-placement", "static-3", method="cost-points", epsilon=0.2, parameters={"exhaustive": True}
    )
    assert result.notes[0].startswith("16 subareas, 16 LPs")
    assert cost_point_lifetime(result) == pytest.approx(226.47, abs=0.005)


def test_the_mobile_cost_points_live_as_long_as_in_the_dissertation():
    result = motefield.solve("mobile-base", "mobile-10", method="cost-points")
    assert cost_point_lifetime(result) == pytest.approx(142.86, abs=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_skipping_subareas_does_not_change_the_best_cost_point(seed):
    scenario, chosen = awkward_network(seed, 4), {"method": "cost-points", "epsilon": 0.4}
    quick = motefield.solve("base-placement", scenario, **chosen)
    full = motefield.solve("base-placement", scenario, **chosen, parameters={"exhaustive": True})
    assert quick.status == full.status
    assert quick.bound == pytest.approx(full.bound)


@pytest.mark.parametrize("seed", range(12))
def test_every_point_between_the_nodes_is_in_a_subarea_that_was_found(seed):
    field, rng = Field(awkward_network(seed, 4)), np.random.default_rng(seed)
    subareas = Subareas(field, 0.3)
    found = set(map(tuple, subareas.costs(subareas.find(Options())[0])))
    points = field.allow(rng.dirichlet([0.5] * field.size, 3000) @ field.xy)
    fictitious, real = subareas.costs(points), field.exit_costs(points)
    assert set(map(tuple, fictitious)) <= found
    assert ((real <= fictitious * (1 + 1e-12)) & (fictitious <= real * 1.3 * (1 + 1e-12))).all()


@pytest.mark.parametrize("seed", range(20))
def test_no_smaller_disk_encloses_the_points(seed):
    points = np.random.default_rng(seed).integers(5, size=(seed + 1, 2)).astype(float)
    disk = smallest_enclosing_disk(points)
    distances = np.linalg.norm(points - disk.centre, axis=1)
    assert distances.max() == pytest.approx(disk.radius)
    # A disk is smallest just when the points on its rim do not all lie within less than a half circle.
    rim = points[np.isclose(distances, disk.radius)] - disk.centre
    angles = np.sort(np.arctan2(rim[:, 1], rim[:, 0]))
    assert disk.radius == 0 or np.diff(angles, append=angles[0] + 2 * np.pi).max() <= np.pi + 1e-9


@pytest.mark.parametrize("epsilon", [1e-3, 1e-300])
@pytest.mark.parametrize(
    ("problem", "default"), [("base-placement", "branch-and-bound"), ("mobile-base", "column-generation")]
)
def test_too_many_subareas_are_refused_and_the_default_is_named(problem, default, epsilon):
    with pytest.raises(motefield.InputError, match=f"limit of 5,000,000.*{default}"):
        motefield.solve(problem, "static-50", method="cost-points", epsilon=epsilon)


def test_rings_need_a_fixed_cost():
    network = sensors_at((0, 0), (1, 0), energy=UNIT_ENERGY | {"tx_fixed": 0})
    with pytest.raises(motefield.InputError, match=r"tx_fixed.*branch-and-bound"):
        motefield.solve("base-placement", network, method="cost-points")
