"""One base's members, and how the bases trade them over the backhaul until no trade saves power.

A base's members are the areas whose facts it holds. The sites here are only on paper: no base moves, and no
area is disturbed, until a plan is kept.
"""

import math
from collections.abc import Mapping
from random import Random
from typing import Any, NamedTuple

from motefield_agents.kernel.synchroniser import SILENCE, Procedure
from motefield_agents.problems.indoor.backhaul import Backhaul
from motefield_agents.problems.indoor.locating import Located, locate
from motefield_agents.problems.indoor.propagation import Area, Propagation, Site, as_site

_EXCESS_WEIGHT = 1000
"""In a trade, a watt beyond `max_power` counts for so many."""
_MOST_OFFERS = 8
_FINEST_TOLERANCE = 1e-9


class Plan(NamedTuple):
    """What every base knows after a trial."""

    excess: float
    """The watts by which areas are beyond `max_power`, in all."""
    power: float
    sites: dict[str, Site]
    idle: list[str]
    """The bases that have no member."""

    def beats(self, other: "Plan", margin: float) -> bool:
        """Whether it is better by this share, or for a negative margin, not so much worse."""
        if self.excess != other.excess:
            return self.excess < other.excess * (1 - margin)
        return self.power < other.power * (1 - margin)


class Cell:
    def __init__(self, backhaul: Backhaul, model: Propagation) -> None:
        self._backhaul, self._model, self._id = backhaul, model, backhaul.node.id
        self._random = Random(f"{backhaul.node.seed} {self._id}")
        self.tolerance = max(backhaul.node.tolerance, _FINEST_TOLERANCE)
        self.members: dict[str, Area] = {}
        self._located: dict[tuple[str, ...], Located] = {}
        """The best site for each group that it has weighed. A single area's would give it away."""
        self._visited: set[tuple[float, float]] = set()

    def begin_with(self, members: dict[str, Area]) -> None:
        self.members = members
        self._located.clear()
        self._visited.clear()

    def best_site(self, otherwise: Site) -> Site:
        return self._locate(self.members).site if self.members else otherwise

    def settle(self, sites: Mapping[str, Site]) -> Procedure[Plan]:
        """Improve on these sites until nothing helps, or the bases come to a plan that they have had before.

        Each member goes to its cheapest base, and each base to its members' best site (Cooper's
        location-allocation). When that changes nothing, members are traded.
        """
        yield from self.hand_over(sites)
        while True:
            plan = yield from self._announce(sites[self._id])
            sites = plan.sites
            if plan[:2] in self._visited:
                return plan
            self._visited.add(plan[:2])
            if not (yield from self.hand_over(sites)) and not (yield from self._trade(sites)):
                return plan

    def jump(self, plan: Plan, count: int) -> Procedure[dict[str, Site] | None]:
        """Return the plan's sites, with some bases put over areas; None if no area could do any better.

        Idle bases jump, or else `count` that are drawn by lot. Areas are drawn by the root of the power that
        a base of their own would save them: each draws a waiting time at that rate, and the earliest win.
        """
        draws = []
        for name, area in sorted(self.members.items()):
            alone = self._locate({name: area})
            now = min(self._model.power(area, site) for site in plan.sites.values())
            if now > alone.power * (1 + self.tolerance):
                draws.append((self._random.expovariate(1) / math.sqrt(now - alone.power), alone.site))
        wait, target = min(draws, default=(None, None))
        lots = (yield from self._backhaul.exchange([self._random.randrange(10**4), wait])).said
        hosts = sorted((wait, base) for base, (_, wait) in lots.items() if wait is not None)
        if not hosts:
            return None
        jumpers = sorted(plan.idle or lots, key=lambda base: lots[base][0])[: len(plan.idle) or count]
        host_of = dict(zip(jumpers, (base for _, base in hosts), strict=False))
        targets, _ = yield from self._backhaul.exchange(target if self._id in host_of.values() else SILENCE)
        return plan.sites | {jumper: as_site(targets[host]) for jumper, host in host_of.items()}

    def hand_over(self, sites: Mapping[str, Site]) -> Procedure[bool]:
        """Pass each member to its cheapest base. Return whether any base did so."""
        leaving: dict[str, dict[str, Any]] = {}
        for name, area in list(self.members.items()):
            powers = {base: self._model.power(area, site) for base, site in sites.items()}
            base = min(powers, key=powers.__getitem__)
            if powers[base] < powers[self._id]:
                leaving.setdefault(base, {})[name] = list(self.members.pop(name))
        said, mail = yield from self._backhaul.exchange(len(leaving), leaving)
        for arriving in mail.values():
            self.members |= {name: Area(*facts) for name, facts in arriving.items()}
        return any(said.values())

    def _announce(self, site: Site) -> Procedure[Plan]:
        own = self._locate(self.members) if self.members else Located(0.0, 0.0, site)
        said = (yield from self._backhaul.exchange([*own, len(self.members)])).said
        excess, power, sites, sizes = zip(*said.values(), strict=True)
        idle = [base for base, size in zip(said, sizes, strict=True) if not size]
        return Plan(
            math.fsum(excess), math.fsum(power), dict(zip(said, map(as_site, sites), strict=True)), idle
        )

    def _trade(self, sites: Mapping[str, Site]) -> Procedure[bool]:
        """Move members to dearer bases, where that saves power once both bases have moved to suit.

        A base offers its members on the border, with what it would save without each. No base is offered all.
        A base bids for the offer that gains most, and bids win in order of gain, one for any base.
        """
        members, cost = self.members, self._cost(self.members)
        offers: dict[str, list[Any]] = {}
        for name, base in self._border(sites):
            saving = cost - self._cost({other: area for other, area in members.items() if other != name})
            offers.setdefault(base, []).append([name, list(members[name]), saving])
        mail = (yield from self._backhaul.exchange(SILENCE, offers)).mail

        worthwhile = []
        for giver, offered in mail.items():
            for name, facts, saving in offered:
                gain = saving + cost - self._cost(members | {name: Area(*facts)})
                if gain > self.tolerance * (saving + cost):
                    worthwhile.append((gain, giver, name, facts))
        best = max(worthwhile, default=None)
        bids = (yield from self._backhaul.exchange(best[:3] if best else SILENCE)).said

        trading: set[str] = set()
        ranked = sorted(((*bid, base) for base, bid in bids.items() if bid), reverse=True)
        for _, giver, name, taker in ranked:
            if trading.isdisjoint((giver, taker)):
                trading |= {giver, taker}
                if giver == self._id:
                    del members[name]
                elif best and taker == self._id:
                    members[name] = Area(*best[3])
        return bool(trading)

    def _border(self, sites: Mapping[str, Site]) -> list[tuple[str, str]]:
        """Return the members to offer, each with a base: those whose power would rise by the least factor."""
        power, ranked = self._model.power, []
        for name, area in self.members.items():
            if own := power(area, sites[self._id]):
                ranked += [
                    (power(area, site) / own, name, base) for base, site in sites.items() if base != self._id
                ]
        offered = dict.fromkeys(sites, 0)
        pairs = []
        for _, name, base in sorted(ranked):
            offered[base] += 1
            if offered[base] < len(self.members):
                pairs.append((name, base))
        return pairs[:_MOST_OFFERS]

    def _locate(self, group: Mapping[str, Area]) -> Located:
        names = tuple(sorted(group))
        found = self._located.get(names) or locate(
            self._model, [group[name] for name in names], self.tolerance
        )
        if len(names) > 1:
            self._located[names] = found
        return found

    def _cost(self, group: Mapping[str, Area]) -> float:
        if not group:
            return 0.0
        excess, power, _ = self._locate(group)
        return power + _EXCESS_WEIGHT * excess
