"""`self-placement` in a building: the bases find the areas, share them out, and move to suit them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, cycle
from typing import Any

from motefield_agents.kernel.algorithm import Algorithm, Decision, parameter
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import Message, NodeView, Outbox
from motefield_agents.kernel.synchroniser import SILENCE, Procedure
from motefield_agents.problems.indoor.backhaul import Backhaul
from motefield_agents.problems.indoor.calls import FACTS, PLAN, PRESENCE, QUOTE, Answerer, Caller
from motefield_agents.problems.indoor.cell import Cell, as_site
from motefield_agents.problems.indoor.locating import Box, narrow_down
from motefield_agents.problems.indoor.propagation import Area, Propagation, Quote, Site
from motefield_agents.problems.indoor.scouting import Itinerary
from motefield_protocol.core.node import Role

_JUMPERS = (1, 2, 1, 3)
"""How many bases jump, in one trial after another."""
_STAYS_AT_HOME = 6
"""The bases listen at home for so many round trips before any goes out to scout."""
_STOPS_AN_OUTING = 16
_LONGEST_GUESS = 64
"""Of a round trip, by a lone base that has yet to hear anybody."""


class SelfPlacement(Algorithm):
    """A local search by the bases. It proves nothing about other placements, so it certifies no gap.

    1. The bases call the roll, and each area becomes a member of one base that hears it. If some do not
       answer, the bases go out and scout for them.
    2. They settle: members go to their cheapest base, bases to their members' best site, and members on a
       border are traded (`cell`).
    3. They move to their sites, and tell the areas the plan. Each area reports to its cheapest base.
    4. In a trial, a few bases jump to areas that are served badly, and all settle again, on paper. A better
       plan is kept, as in step 3. They stop after `trials` in a row that bring none.

    When a base or an area comes or goes, they begin again from the sites and members that they have.

    Every node knows the building's radio model and the allowed area. An area knows its own position, floor
    and size, and hears the bases' sites. A base knows the areas' ids, and hears the other bases' sites and
    totals. It learns the facts of its members and of those offered to it, and drops them when they leave, so
    it never has them all. A lone base would have every area as a member, so it works from quotes instead:
    each area says what power it would need at a site, and the slope of that. It takes facts only from areas
    that it has to scout for, as it cannot ask those from home.
    """

    problems = ("indoor-placement",)
    moves = frozenset({Role.BASE})
    default_rounds = 200_000
    default_tolerance = 1e-4

    @dataclass(frozen=True)
    class Parameters:
        trials: int = parameter(100, "The bases stop after so many trials in a row without a gain.", ge=0)
        stops: int = parameter(12_000, "The most places at which they listen for areas not yet heard.", ge=0)

    def __init__(self, node: NodeView, parameters: Any) -> None:
        super().__init__(node, parameters)
        model = Propagation(node.facts["building"])
        self._part = Base(node, parameters, model) if node.role is Role.BASE else Answerer(node, model)

    def neighbours_changed(self) -> None:
        if isinstance(self._part, Base):
            self._part.neighbours_changed()

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        outbox = self._part.step(round, inbox)
        self.done = self._part.done
        return outbox

    def decision(self) -> Decision:
        return self._part.decision()


class Base(Backhaul):
    parameters: SelfPlacement.Parameters

    def __init__(self, node: NodeView, parameters: Any, model: Propagation) -> None:
        super().__init__(node, parameters)
        self._model, self._radio, self._cell = model, Caller(node, model), Cell(self, model)
        x, y, z = node.position
        floor = min(max(node.facts.get("floor") or round(z / model.floor_height), 1), model.floors)
        self._home = self._allowed((x, y, floor))
        self._sites: dict[str, Site] = {}
        """Those of the last plan that was kept."""
        self._quoting: list[str] = []
        """A lone base's members that keep their facts to themselves."""

    def run(self) -> Procedure[None]:
        self._radio.hang_up()
        self._quoting = []
        self._cell.keep_only(self.roster if self.node.neighbours else ())
        yield from self._call_the_roll()
        yield from self._place_together() if self.node.neighbours else self._place_alone()

    def _place_together(self) -> Procedure[None]:
        cell = self._cell
        start = self._home if self._sites else cell.best_site(self._home)
        starts = (yield from self.exchange(start)).said
        best = yield from cell.settle({base: as_site(site) for base, site in starts.items()})
        yield from self._keep(best.sites, self._in_reach(best.sites[self.node.id]))
        fruitless, jumpers = 0, cycle(_JUMPERS)
        while fruitless < self.parameters.trials and (sites := (yield from cell.jump(best, next(jumpers)))):
            tried = yield from cell.settle(sites)
            fruitless += 1
            if tried.beats(best, cell.tolerance):
                best, fruitless = tried, 0
                yield from self._keep(best.sites, self._in_reach(best.sites[self.node.id]))

    def _place_alone(self) -> Procedure[None]:
        """With one base the problem is convex on each floor, so there is no need for trials."""
        if not self._quoting:
            return
        site, model = self._home, self._model
        # No member is further off than the power of them all would carry.
        box = Box.around([site]).widened(model.range_at((yield from self._sum_of_quotes(site))[0]))
        floors = sorted(range(1, model.floors + 1), key=lambda floor: abs(floor - self._home[2]))
        search = narrow_down(box, floors, self._cell.tolerance)
        site = next(search)
        while True:
            quote = yield from self._sum_of_quotes(site)
            try:
                site = search.send(quote)
            except StopIteration as stop:
                site = self._allowed(stop.value.site)
                break
        quotes = yield from self._ask(self._quoting, QUOTE, site)
        covered = [name for name in self._quoting if not quotes[name][3]]
        yield from self._keep({self.node.id: site}, covered + self._in_reach(site))

    def _sum_of_quotes(self, site: Site) -> Procedure[Quote]:
        answers = yield from self._ask(self._quoting, QUOTE, site)
        quotes = [self._model.quote(self._cell.members.values(), site), *map(answers.get, self._quoting)]
        power, slope_x, slope_y, excess, excess_x, excess_y = map(add_up, zip(*quotes, strict=True))
        return power, slope_x, slope_y, excess, excess_x, excess_y

    def _keep(self, sites: dict[str, Site], members: list[str]) -> Procedure[None]:
        """Move to this base's site, and see that the members in reach of it have the plan."""
        self._sites, self._home = sites, sites[self.node.id]
        self._radio.go_to(self._home)
        yield from self._ask(members, PLAN, sites)

    def _ask(self, areas: list[str], question: str, about: Any) -> Procedure[dict[str, Any]]:
        """Return the areas' answers, once every base has all that it asked for."""
        self._radio.ask(areas, question, about)
        while any((yield from self.exchange(len(self._radio.waiting))).said.values()):
            pass
        return self._radio.answers

    def _in_reach(self, site: Site) -> list[str]:
        return [name for name, area in self._cell.members.items() if self._model.reaches(area, site)]

    def _allowed(self, site: Site) -> Site:
        allowed = self.node.physics.allowed_area
        return (*allowed.nearest(site[0], site[1]), site[2]) if allowed else site

    def _call_the_roll(self) -> Procedure[None]:
        """Make every area a member of one base, or give up on the rest after `stops` of scouting."""
        rank, radio = self.bases.index(self.node.id), self._radio
        radio.go_to(self._home)
        enrolled: set[str] = set()
        opening = (yield from self.exchange([self._home, list(self._sites.items())])).said
        homes = [as_site(home) for home, _ in opening.values()]
        # A base that has gone leaves its members within reach of where it stood.
        gone = {
            base: as_site(site)
            for _, sites in opening.values()
            for base, site in sites
            if base not in opening
        }
        itinerary = Itinerary(self._model, self.node.physics.allowed_area, homes, gone.values())
        yield from self._enrol(dict(self._cell.members), enrolled, itinerary)
        for stay in count():
            missing = [name for name in self.roster if name not in enrolled]
            scouting = stay >= _STAYS_AT_HOME and self._model.max_power < math.inf
            if not missing or (scouting and itinerary.stops >= self.parameters.stops):
                break
            away = scouting and bool((stay - _STAYS_AT_HOME + 1) % _STOPS_AN_OUTING)
            radio.go_to([itinerary.next_stop() for _ in self.bases][rank] if away else self._home)
            if stay < _STAYS_AT_HOME // 2:
                missing = missing[rank :: len(self.bases)]  # they may all have started in one place
            found = yield from self._listen(missing, stay)
            yield from self._enrol(found, enrolled, itinerary)
        radio.go_to(self._home)
        radio.hang_up()

    def _listen(self, missing: list[str], stay: int) -> Procedure[dict[str, Area | None]]:
        """Call these areas for one round trip. Return those that answer, with their facts if asked for."""
        radio, alone = self._radio, not self.node.neighbours
        by_quotes = alone and (radio.site == self._home or not self._quoting)
        if not alone and 1 < len(self.roster) == len(missing) + len(self._cell.members):
            spared = missing[self.bases.index(self.node.id) % len(missing)] if missing else None
            missing = [name for name in missing if name != spared]  # so that no base comes to have them all
        radio.ask(missing, PRESENCE if by_quotes else FACTS)
        # An iteration among bases takes as long as a message does. A lone base has to time the answers.
        for _ in range((radio.round_trip or min(2 + stay // 4, _LONGEST_GUESS)) if alone else 2):
            yield from self.exchange(SILENCE)
        if by_quotes and radio.answers:
            self._home = radio.site
        return {name: None if by_quotes else Area(*facts) for name, facts in sorted(radio.answers.items())}

    def _enrol(self, found: Any, enrolled: set[str], itinerary: Itinerary) -> Procedure[None]:
        """Tell the other bases whom this one has found. An area that several found goes to the first."""
        said = (yield from self.exchange([self._radio.site, list(found)] if found else SILENCE)).said
        for base, (site, names) in ((base, news) for base, news in said.items() if news):
            itinerary.found_at(as_site(site))
            if base == self.node.id:
                for name, area in found.items():
                    if name in enrolled:
                        self._cell.members.pop(name, None)
                    elif area:
                        self._cell.members[name] = area
                    else:
                        self._quoting.append(name)
            enrolled.update(names)

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        bases = self.node.neighbours
        self._radio.hear(round, [message for message in inbox if message.sender not in bases])
        wired = [message for message in inbox if message.sender in bases and isinstance(message.body, list)]
        return {**super().step(round, wired), **self._radio.outbox()}

    def decision(self) -> Decision:
        return Decision(
            position=self._model.position_of(self._radio.site if self._radio.site[2] else self._home)
        )
