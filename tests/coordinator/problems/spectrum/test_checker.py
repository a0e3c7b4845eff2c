"""The checkers accept plans worked out on paper, and reject each kind of wrong one."""

import copy

import pytest

import motefield
from motefield.problems.problem import CheckError
from motefield.problems.spectrum.check import check_power, check_sharing
from motefield.problems.spectrum.schema import PowerPlan, SharingPlan
from support.spectrum import radios

# Every hop is as long as the range, so a hertz carries one bit a second. c is 20 from b, and e is far off.
PLACES = [(0, 0), (20, 0), (40, 0), (60, 0, ["I"]), (200, 0), (220, 0)]
FLOWS = [("a", "c", 10), ("e", "f", 5)]
ROUTES = [
    {"source": "a", "destination": "c", "paths": [{"nodes": ["a", "b", "c"], "rate": 10}]},
    {"source": "e", "destination": "f", "paths": [{"nodes": ["e", "f"], "rate": 5}]},
]


def sent(ends, band, capacity, **setting):
    return {"sender": ends[0], "receiver": ends[1], "band": band, "capacity": capacity} | setting


SHARING = {
    "subbands": [{"band": "I", "subband": 1, "width": 10}, {"band": "I", "subband": 2, "width": 12}],
    "schedule": [
        sent("ab", "I", 10, subband=1),
        sent("bc", "I", 12, subband=2),
        sent("ef", "I", 10, subband=1),
    ],
    "routes": ROUTES,
}
POWER = {
    "schedule": [sent("ab", "I", 50, level=4), sent("bc", "II", 50, level=4), sent("ef", "I", 50, level=4)],
    "routes": ROUTES,
}
KINDS = {"sharing": (check_sharing, SharingPlan, SHARING), "power": (check_power, PowerPlan, POWER)}


def score(kind, spoil=lambda plan: None, places=PLACES, **settings):
    check, model, plan = KINDS[kind]
    plan = copy.deepcopy(plan)
    spoil(plan)
    return check(
        motefield.load_scenario(radios(places, FLOWS, **settings)), model.model_validate(plan)
    ).objective


def change(*keys, **values):
    def spoil(plan):
        for key in keys:
            plan = plan[key]
        plan.update(values)

    return spoil


def also(transmission):
    return lambda plan: plan["schedule"].append(transmission)


def test_each_sender_pays_for_its_whole_sub_band():
    assert score("sharing") == 10 + 12 + 10


def test_each_sender_pays_for_its_footprint():
    assert score("power") == 150
    halfway = [*PLACES[:5], (210, 0)]  # a quarter of the power, 16 times the gain
    quarter = change("schedule", 2, level=1, capacity=50 * 2.321928094887)
    assert score("power", quarter, halfway) == 125


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (change("schedule", 0, receiver="c"), "out of range"),
        (change("schedule", 0, receiver="a"), "to itself"),
        (change("schedule", 0, receiver="z"), "z is no radio"),
        (change("schedule", 0, band="IX"), "is on no"),
        (change("schedule", 0, capacity=60), "states a capacity"),
        (lambda plan: plan["schedule"].append(plan["schedule"][0]), "one radio at once"),
        (lambda plan: plan["schedule"].pop(1), "b to c carries 10"),
        (lambda plan: plan["routes"].pop(), "2 flows but 1 routes"),
        (lambda plan: plan["routes"].reverse(), "not that of"),
        (change("routes", 0, "paths", 0, rate=9.99), "carry 9.99"),
        (change("routes", 0, "paths", 0, nodes=["a", "b"]), "does not join"),
        (change("routes", 0, "paths", 0, nodes=[]), "does not join"),
        (change("routes", 0, "paths", 0, nodes=["a", "c"]), "over its capacity"),
        (
            change("routes", 1, paths=[{"nodes": ["e", "f"], "rate": rate} for rate in (6, -1)]),
            "negative rate",
        ),
    ],
)
def test_a_wrong_link_or_route_is_rejected(kind, spoil, fault):
    with pytest.raises(CheckError, match=fault):
        score(kind, spoil)


@pytest.mark.parametrize(
    ("kind", "spoil", "fault"),
    [
        ("sharing", also(sent("cd", "I", 10, subband=1)), "c to d on band I interferes with a to b"),
        ("sharing", change("schedule", 1, subband=1, capacity=10), "one radio at once"),
        ("sharing", change("subbands", 1, width=41), "add up to 51"),
        ("sharing", change("subbands", 1, width=-1), "negative width"),
        ("sharing", change("subbands", 1, subband=3), "has no sub-band 3"),
        ("sharing", change("subbands", 1, subband=1), "listed twice"),
        ("power", also(sent("cd", "I", 50, level=4)), "c to d on band I interferes with a to b"),
        ("power", also(sent("dc", "II", 50, level=4)), "d does not have the band"),
        ("power", change("schedule", 0, level=3), "out of range"),
        ("power", change("schedule", 0, level=5), "not one of 1 to 4"),
        ("power", change("schedule", 0, level=0), "not one of 1 to 4"),
    ],
)
def test_a_wrong_schedule_is_rejected(kind, spoil, fault):
    with pytest.raises(CheckError, match=fault):
        score(kind, spoil)


def test_a_link_may_not_carry_a_little_more_than_its_capacity():
    def narrow(plan):
        plan["subbands"][1]["width"] = plan["schedule"][1]["capacity"] = 9.999

    with pytest.raises(CheckError, match="over its capacity"):
        score("sharing", narrow)


def test_bands_must_be_used_up_if_the_scenario_says_so():
    with pytest.raises(CheckError, match="add up to 22"):
        score("sharing", leave_unused=False)
