"""Plain, slow answers to the routing problems, written apart from the solvers that they test."""

import copy
from fractions import Fraction
from itertools import permutations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from motefield.scenario.files import load_scenario

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class FullModel:
    """Every link in range, with volumes x in `unit` bits: balance·x = generated, energy·x ≤ battery."""

    def __init__(self, source):
        self.scenario = scenario = load_scenario(source)
        nodes, model = scenario.nodes, scenario.energy
        roles = np.array([node.role.value for node in nodes])
        distance = cdist(*[[node.position for node in nodes]] * 2)
        exists = np.outer(roles != "base", roles != "edge") & (distance <= scenario.radio.reach)
        np.fill_diagonal(exists, False)
        sender, receiver = np.nonzero(exists)
        cost = model.tx_fixed + model.tx_amplifier * distance[exists] ** model.path_loss_exponent
        self.links = len(cost)
        leaving, entering = (
            sparse.csr_array((np.ones(self.links), (end, np.arange(self.links))), (len(nodes), self.links))
            for end in (sender, receiver)
        )
        powered = np.flatnonzero(roles != "base")
        self.nodes = [nodes[at] for at in powered]
        self.sources = [at for at, node in enumerate(self.nodes) if node.generates]
        battery = np.array([node.battery for node in self.nodes])
        joules = np.median(battery[battery > 0])
        self.unit = (
            joules / (np.quantile(cost, min(0.5, 3 * len(nodes) / self.links)) + model.rx) / len(nodes)
        )
        self.balance = (leaving - entering)[powered]
        self.energy = (leaving * cost + entering * model.rx).tocsr()[powered] * (self.unit / joules)
        self.battery = battery / joules

    def highest(self, demand, least, raised, **options):
        """Return the highest common level of the `raised` nodes, while the others have the level `least`."""
        fixed = demand * least * ~raised
        answer = linprog(
            np.append(np.zeros(self.links), -1),
            A_ub=sparse.hstack([self.energy, np.zeros((len(demand), 1))]),
            b_ub=self.battery,
            A_eq=sparse.hstack([self.balance, -(demand * raised)[:, None]]),
            b_eq=fixed,
            options=options,
        )
        if answer.status:
            raise ArithmeticError(answer.message)
        return -answer.fun

    def demand(self, problem):
        """Return each node's demand, scaled to about 1, and what a level of 1 then stands for."""
        each = [node.rate if problem != "rates" else self.scenario.required_lifetime for node in self.nodes]
        demand = np.array(
            [value if node.generates else 0.0 for value, node in zip(each, self.nodes, strict=True)]
        )
        return demand / demand.max(), self.unit / demand.max()


def full_lifetime(source, **options):
    model = FullModel(source)
    demand, seconds = model.demand("lifetime")
    return seconds * model.highest(demand, 0.0, demand > 0, **options)


def cold_levels(source, problem, give_up=1e-10):
    """Return each source's lifetime or rate, by a cold LP for each level and then one for each node."""
    model = FullModel(source)
    demand, unit = model.demand(problem)
    level, rising = np.zeros(len(demand)), demand > 0
    while rising.any():
        level[rising] = model.highest(demand, level * (1 - give_up), rising, **TIGHT)
        room = np.full(len(demand), np.inf)
        for at in np.flatnonzero(rising):
            alone = np.arange(len(demand)) == at
            room[at] = model.highest(demand, level * (1 - give_up), alone, **TIGHT) / level[at] - 1
        rising &= room > max(1e-4, room.min())
    return {model.nodes[at].id: unit * level[at] for at in model.sources}


def in_other_units(network, *, joule, bit, metre, second=1.0):
    """Return the same network, with each of its quantities multiplied as the units say."""
    network = copy.deepcopy(network)
    energy = network["energy"]
    for key in ("tx_fixed", "tx_amplifier", "rx"):
        energy[key] *= joule / bit
    energy["tx_amplifier"] /= metre ** energy["path_loss_exponent"]
    network["required_lifetime"] *= second
    network["radio"]["range"] *= metre
    for node in network["nodes"]:
        for key, factor in {"x": metre, "y": metre, "battery": joule, "rate": bit / second}.items():
            if key in node:
                node[key] *= factor
    return network


def rational_levels(source, problem):
    """Return each source's lifetime or rate in exact fractions, with a test of its own for each source."""
    scenario = load_scenario(source)
    nodes = [node for node in scenario.nodes if node.role != "base"]
    fixed, amplifier, rx = (
        _written(getattr(scenario.energy, key)) for key in ("tx_fixed", "tx_amplifier", "rx")
    )
    columns = []
    for one, other in permutations(scenario.nodes, 2):
        square = sum(
            (_written(a) - _written(b)) ** 2 for a, b in zip(one.position, other.position, strict=True)
        )
        if one.role != "base" and other.role != "edge" and square <= scenario.radio.reach**2:
            cost = fixed + amplifier * square ** round(scenario.energy.path_loss_exponent / 2)
            taken = [(node is other) - (node is one) for node in nodes]
            columns.append(taken + [cost * (node is one) + rx * (node is other) for node in nodes])
    demand = {
        at: _written(scenario.required_lifetime if problem == "rates" else node.rate)
        for at, node in enumerate(nodes)
        if node.generates
    }
    # The rows are: received − sent + generated ≤ 0, and spent ≤ battery. Each step raises some sources.
    tableau = _Tableau(columns, [0] * len(nodes) + [_written(node.battery) for node in nodes])
    levels, level = {}, 0

    def step(raised):
        return [demand[at] * (at in raised) if at in demand else 0 for at in range(2 * len(nodes))]

    while rising := demand.keys() - levels.keys():
        level += tableau.maximize(step(rising))
        levels |= {at: level for at in rising if not copy.deepcopy(tableau).maximize(step({at}))}
    return {nodes[at].id: float(value) for at, value in levels.items()}


def _written(value):
    return Fraction(repr(value))


class _Tableau:
    """A·x ≤ b with b ≥ 0, as a dense tableau of fractions whose first columns are the slacks."""

    def __init__(self, columns, right):
        self.size = len(right)
        self.rows = [
            [Fraction(row == other) for other in range(self.size)] + [column[row] for column in columns]
            for row in range(self.size)
        ]
        self.right, self.basis = list(right), list(range(self.size))

    def maximize(self, column):
        """Add a column, raise it as far as it goes, keep it there, and return its value."""
        for row in self.rows:
            row.append(sum(a * b for a, b in zip(row, column, strict=False)))
        entering = added = len(self.rows[0]) - 1
        while entering is not None:
            limits = [at for at, row in enumerate(self.rows) if row[entering] > 0]
            self._pivot(
                min(limits, key=lambda at: (self.right[at] / self.rows[at][entering], self.basis[at])),
                entering,
            )
            own = self.basis.index(added)
            entering = next((at for at, loss in enumerate(self.rows[own]) if loss < 0), None)
        value, self.right[own] = (
            self.right[own],
            Fraction(0),
        )  # from now on it stands for what is added to that
        return value

    def _pivot(self, leaving, entering):
        pivot = self.rows[leaving][entering]
        self.rows[leaving] = scaled = [value / pivot for value in self.rows[leaving]]
        self.right[leaving] /= pivot
        self.basis[leaving] = entering
        for at, row in enumerate(self.rows):
            if at != leaving and (factor := row[entering]):
                self.rows[at] = [a - factor * b if b else a for a, b in zip(row, scaled, strict=True)]
                self.right[at] -= factor * self.right[leaving]
