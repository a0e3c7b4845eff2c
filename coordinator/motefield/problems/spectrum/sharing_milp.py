"""Two exact mixed-integer models of spectrum sharing (Y. Shi, dissertation, 2007, Section 5.2.2).

The paper's model multiplies a binary by a width. `BySubband` makes that product linear. `ByGroup` avoids it,
along with the symmetry between a band's sub-bands, and closes far sooner; but it lists every group of links
that can share a sub-band, which only works while interference keeps the groups few.
"""

from collections import defaultdict

import numpy as np

from motefield.common.arrays import Floats
from motefield.problems.spectrum.formulation import Formulation, Routing, Use
from motefield.problems.spectrum.network import Ints, Network
from motefield.problems.spectrum.rows import add_rows, clashes, new_program
from motefield.problems.spectrum.sharing_lp import Relaxation

MOST_GROUPS = 8000
Group = tuple[int, tuple[int, ...]]
"""A band, and links in rising order that can share one of its sub-bands."""


def formulate_sharing(network: Network) -> Formulation:
    groups = list_groups(network)
    return BySubband(network) if groups is None else ByGroup(network, groups)


def list_groups(network: Network) -> list[Group] | None:
    """Return every group, the empty ones too, or None if there are too many."""
    groups: list[Group] = []
    for band in range(len(network.width)):
        stack: list[tuple[tuple[int, ...], Ints]] = [((), np.flatnonzero(network.link_bands[:, band]))]
        while stack:
            members, joiners = stack.pop()
            groups.append((band, members))
            if len(groups) + len(stack) + len(joiners) > MOST_GROUPS:
                return None
            if len(joiners):
                later_and_compatible = np.triu(~clashes(network, joiners, joiners))
                stack += [
                    ((*members, int(link)), joiners[compatible])
                    for link, compatible in zip(joiners, later_and_compatible, strict=True)
                ]
    return groups


class ByGroup:
    """A binary y and a width w for each group G: whether it has a sub-band, and how wide.

        minimize Σ |G|·w    subject to    w ≤ most·y,    Σ y ≤ K and Σ w ≤ W in each band,
                                          load_e ≤ efficiency_e·Σ_{G has e} w,    and flow balance

    If a band must be used up, the rest of it pads a chosen group, which is free if that is the empty one.
    """

    def __init__(self, network: Network, groups: list[Group]) -> None:
        self._groups, self._subbands = groups, network.subbands
        self.cost_unit = network.width_unit
        self.program = program = new_program()
        self.routing = Routing(program, network)
        every, bands = np.arange(len(groups)), len(network.width)
        band = np.array([band for band, _ in groups])
        size = np.array([len(links) for _, links in groups])
        link = np.array([link for _, links in groups for link in links], dtype=int)
        owner, efficiency = np.repeat(every, size), network.full_efficiency[link]
        most = np.zeros(len(groups))
        np.maximum.at(
            most, owner, np.minimum(network.most_load[link] / efficiency, network.width[band[owner]])
        )

        self._chosen = program.add_columns(np.zeros(len(groups)), upper=1.0, integer=True)
        width = program.add_columns(size, upper=most)
        self.routing.limit_loads(link, width[owner], efficiency)
        self.routing.limit_shares(link, self._chosen[owner], efficiency * network.width[band[owner]])
        add_rows(program, len(groups), (every, width, 1.0), (every, self._chosen, -most))
        add_rows(program, bands, (band, self._chosen, 1.0), upper=network.subbands)
        used = (band, width, 1 / network.width[band])
        if network.spectrum.leave_unused:
            add_rows(program, bands, used, upper=1.0)
            return
        # Padding costs the same for all groups of one size, so one column a band and size will do.
        kinds, kind = np.unique(np.column_stack([band, size]), axis=0, return_inverse=True)
        padding = program.add_columns(network.width[kinds[:, 0]] * kinds[:, 1])
        add_rows(
            program, len(kinds), (np.arange(len(kinds)), padding, 1.0), (kind.ravel(), self._chosen, -1.0)
        )
        add_rows(program, bands, used, (kinds[:, 0], padding, 1.0), lower=1.0, upper=1.0)

    def encode(self, uses: list[Use]) -> Floats:
        members = defaultdict(list)
        for use in sorted(uses):
            members[use.band, use.setting].append(use.link)
        wanted = {(band, tuple(links)) for (band, _), links in members.items()}
        taken = np.bincount([band for band, _ in wanted], minlength=len(self._subbands))
        wanted |= {(int(band), ()) for band in np.flatnonzero(taken < self._subbands)}
        values = np.zeros(self.program.columns)
        values[self._chosen] = [group in wanted for group in self._groups]
        return values

    def decode(self, values: Floats) -> list[Use]:
        uses, taken = [], np.zeros_like(self._subbands)
        for at in np.flatnonzero(values[self._chosen] > 0.5):
            band, links = self._groups[at]
            uses += [Use(link, band, int(taken[band])) for link in links]
            taken[band] += bool(links)
        return uses


class BySubband:
    """The relaxation, with a binary x for each link and sub-band, and w − most·(1 − x) ≤ s ≤ most·x.

    Against symmetry, a band's sub-bands go from the widest down, so the k-th is at most W / k wide. If the
    band must be used up, the last one takes the rest and stands outside that order.
    """

    def __init__(self, network: Network) -> None:
        self._model = model = Relaxation(network)
        self.program, self.routing, self.cost_unit = model.program, model.routing, network.width_unit
        program, every = model.program, np.arange(len(model.link))
        self._on = program.add_columns(np.zeros(len(every)), upper=1.0, integer=True)
        sets, subband = model.exclusive(network.receiver)
        program.add_rows(model.within_width(sets, subband), upper=0.0)
        add_rows(program, len(subband), (sets.row, self._on[sets.col], 1.0), upper=1.0)

        whole_band = network.width[model.band]
        padded = (model.rank == network.subbands[model.band] - 1) & (not network.spectrum.leave_unused)
        needed = (network.most_load / network.full_efficiency).max()
        widest = np.where(padded, whole_band, np.minimum(whole_band / (model.rank + 1), needed))
        program.set_column_bounds(model.width, 0.0, widest)
        most, width = widest[model.subband], model.width[model.subband]
        add_rows(program, len(every), (every, model.occupied, 1.0), (every, self._on, -most))
        whole = (every, width, 1.0), (every, model.occupied, -1.0), (every, self._on, most)
        add_rows(program, len(every), *whole, upper=most)
        later = np.flatnonzero((model.rank > 0) & ~padded)
        pairs = np.arange(len(later))
        add_rows(program, len(later), (pairs, model.width[later], 1.0), (pairs, model.width[later - 1], -1.0))
        self.routing.limit_shares(model.link, self._on, network.full_efficiency[model.link] * most)

    def encode(self, uses: list[Use]) -> Floats:
        wanted = set(uses)
        values = np.zeros(self.program.columns)
        values[self._on] = [use in wanted for use in self._model.uses(np.ones(len(self._on), dtype=bool))]
        return values

    def decode(self, values: Floats) -> list[Use]:
        return self._model.uses(values[self._on] > 0.5)
