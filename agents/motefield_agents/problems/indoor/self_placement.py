"""`self-placement` in a building: the bases find the areas, share them out, and move to suit them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

from motefield_agents.kernel.algorithm import Algorithm, Decision, parameter
from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.program import Message, NodeView, Outbox
from motefield_agents.kernel.synchroniser import Procedure
from motefield_agents.problems.indoor.backhaul import Backhaul
from motefield_agents.problems.indoor.calls import PLAN, QUOTE, Answerer, Caller
from motefield_agents.problems.indoor.cell import Cell
from motefield_agents.problems.indoor.locating import Box, narrow_down
from motefield_agents.problems.indoor.propagation import Propagation, Quote, Site, as_site
from motefield_agents.problems.indoor.roll_call import RollCall
from motefield_protocol.core.node import Role

_JUMPERS = (1, 2, 3, 5)
"""How many bases jump, in one trial after another."""


class SelfPlacement(Algorithm):
    """A local search by the bases. It proves nothing about other placements, so it certifies no gap.

    1. The bases call the roll, and each area becomes a member of one base that hears it. If some do not
       answer, the bases go out and scout for them (`roll_call`).
    2. They settle: members go to their cheapest base, bases to their members' best site, and members on a
       border are traded (`cell`).
    3. They move to their sites, and tell the areas the plan. Each area reports to its cheapest base.
    4. In a trial, a few bases jump to areas that are served badly, and all settle again, on paper. A better
       plan is kept, as in step 3. One that is worse than the best by less than one base's share is where the
       next trial starts (Dueck's record-to-record travel). They stop after `trials` in a row without a gain.

    When a base or an area comes or goes, they begin again from the sites and members that they have.

    Every node knows the building's radio model and the allowed area. An area knows its own position, floor
    and size, and hears the bases' sites. A base knows the areas' ids, and hears the other bases' sites and
    totals. It learns the facts of its members and of those offered to it, and drops them when they leave. It
    has all of them only while no other base is the better for any. A lone base would always have them all, so
    it works from quotes: each area says what power it would need at a site, and the slope of that. It takes
    facts only from areas that it has to scout for, as it cannot ask those from home.
    """

    problems = ("indoor-placement",)
    moves = frozenset({Role.BASE})
    backhaul = True
    default_rounds = 200_000
    default_tolerance = 1e-4

    @dataclass(frozen=True)
    class Parameters:
        trials: int = parameter(120, "The bases stop after so many trials in a row without a gain.", ge=0)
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
        x, y, z = node.position
        self._home = self._allowed(
            model.site_at((x, y, z or node.facts.get("floor", 1) * model.floor_height))
        )
        self._model, self._radio, self._cell = model, Caller(node, model, self._home), Cell(self, model)
        self._sites: dict[str, Site] = {}
        """Those of the last plan that was kept."""

    def run(self) -> Procedure[None]:
        roll = yield from self._call_the_roll(self.parameters.stops)
        while True:
            self._home, enrolled = roll.home, len(roll.enrolled)
            self._cell.begin_with(roll.members)
            yield from self._place_alone(roll.quoting) if len(self.bases) == 1 else self._place_together()
            if enrolled == len(self.roster):
                return
            # An area that the scouts missed may hear the bases where they now stand.
            roll = yield from self._call_the_roll(0)
            if len(roll.enrolled) <= enrolled:
                return

    def _call_the_roll(self, stops: int) -> Procedure[RollCall]:
        had = self._cell.members if len(self.bases) > 1 else {}
        self._radio.hang_up()
        roll = RollCall(self, self._radio, self._model, self._home)
        yield from roll.run({name: had[name] for name in self.roster if name in had}, self._sites, stops)
        return roll

    def _place_together(self) -> Procedure[None]:
        cell = self._cell
        starts = yield from self.exchange(self._home if self._sites else cell.best_site(self._home))
        best = latest = yield from cell.settle({base: as_site(site) for base, site in starts.said.items()})
        yield from self._keep(best.sites)
        fruitless, jumpers = 0, cycle(_JUMPERS)
        while fruitless < self.parameters.trials and (sites := (yield from cell.jump(latest, next(jumpers)))):
            tried = yield from cell.settle(sites)
            fruitless += 1
            if tried.beats(best, cell.tolerance):
                best, latest, fruitless = tried, tried, 0
                yield from self._keep(best.sites)
            elif tried.beats(best, -1 / len(self.bases)):
                latest = tried
        yield from cell.hand_over(best.sites)

    def _place_alone(self, quoting: list[str]) -> Procedure[None]:
        """With one base the problem is convex on each floor, so there is no need for trials."""
        if not quoting:
            return
        site, model = self._home, self._model
        # No member is further off than the power of them all would carry.
        box = Box.around([site]).widened(model.range_at((yield from self._sum_of_quotes(quoting, site))[0]))
        floors = sorted(range(1, model.floors + 1), key=lambda floor: abs(floor - self._home[2]))
        search = narrow_down(box, floors, self._cell.tolerance)
        site = next(search)
        while True:
            quote = yield from self._sum_of_quotes(quoting, site)
            try:
                site = search.send(quote)
            except StopIteration as stop:
                site = self._allowed(stop.value.site)
                break
        quotes = yield from self._ask(quoting, QUOTE, site)
        in_reach = [name for name in quoting if quotes[name][0] <= model.max_power]
        yield from self._keep({self.node.id: site}, in_reach)

    def _sum_of_quotes(self, quoting: list[str], site: Site) -> Procedure[Quote]:
        answers = yield from self._ask(quoting, QUOTE, site)
        quotes = [self._model.quote(self._cell.members.values(), site), *(answers[name] for name in quoting)]
        power, slope_x, slope_y, excess, excess_x, excess_y = map(add_up, zip(*quotes, strict=True))
        return power, slope_x, slope_y, excess, excess_x, excess_y

    def _keep(self, sites: dict[str, Site], quoting: Sequence[str] = ()) -> Procedure[None]:
        """Move to this base's site, and see that the members in reach of it have the plan."""
        self._sites, self._home = sites, sites[self.node.id]
        self._radio.go_to(self._home)
        members = [name for name, area in self._cell.members.items() if self._model.reaches(area, self._home)]
        yield from self._ask([*members, *quoting], PLAN, sites)

    def _ask(self, areas: list[str], question: str, about: Any) -> Procedure[dict[str, Any]]:
        """Return the areas' answers, once every base has all that it asked for."""
        self._radio.ask(areas, question, about)
        while any((yield from self.exchange(len(self._radio.waiting))).said.values()):
            pass
        return self._radio.answers

    def _allowed(self, site: Site) -> Site:
        allowed = self.node.physics.allowed_area
        return (*allowed.nearest(site[0], site[1]), site[2]) if allowed else site

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        """Areas answer by radio. Another base's calls, which are no lists, are not for this one."""
        bases = self.node.neighbours
        self._radio.hear(round, [message for message in inbox if message.sender not in bases])
        wired = [message for message in inbox if message.sender in bases and isinstance(message.body, list)]
        return {**super().step(round, wired), **self._radio.outbox()}

    def decision(self) -> Decision:
        return Decision(position=self._model.position_of(self._radio.site))
