"""`negotiation`: rip up and re-route, with penalties that rise on lasting conflicts, for both problems.

This is negotiated congestion, a method from the routing of chips. Each flow first takes its cheapest path,
even if that conflicts with others. Then, in each turn:

1. A few moves are drawn. A move rips up a stretch of a path or a whole flow, and often a rival's as well.
2. Route discovery fills each gap. Every link quotes its cheapest claims on channels, with a penalty for each
   conflict. The moves are tried side by side, in the same messages.
3. Receivers report conflicts. A move stands if the objective and the penalties together have not risen.
   Moves of different flows stand together, if that is better still.
4. Penalties rise on the links and bands that are in trouble, and fall while none is.

The radios decide on the cheapest feasible plan that they have seen. It is a heuristic: it certifies no gap,
and may find no plan where there is one. When a radio fails or comes, they go on from the paths that are
intact. The other flows move only if the repair needs it, or if that saves 2% of the objective.

**What a radio knows.** By itself: the propagation model, the list of bands, its own bands and flows, and how
far away each neighbour is. From those within `tx_range`: their bands, and whom they would disturb. By
flooding: the radios' ids, the flows, the claims of each chosen route, and which claims conflict. It never
learns where a far radio is, which bands it has, or of a far link that no route has tried. So a radio can add
up a plan's cost, but needs the others to find a route, and to tell whether a plan is free of conflicts.
"""

import math
from dataclasses import dataclass
from random import Random
from typing import Any

from motefield_agents.kernel.algorithm import Decision, parameter
from motefield_agents.kernel.program import NodeView
from motefield_agents.kernel.synchroniser import Procedure, Synchronous
from motefield_agents.kernel.tree import spanning_tree
from motefield_agents.problems.spectrum.flooding import roll_call, side_by_side
from motefield_agents.problems.spectrum.levels import Levels
from motefield_agents.problems.spectrum.moves import (
    draw_move,
    merged,
    opening_move,
    troubled_flows,
    without_trouble,
)
from motefield_agents.problems.spectrum.neighbourhood import greet
from motefield_agents.problems.spectrum.penalties import Draft, Penalties
from motefield_agents.problems.spectrum.plan import DUST, claims_of, hops_of, unserved
from motefield_agents.problems.spectrum.recall import Memory, recall
from motefield_agents.problems.spectrum.subbands import Subbands
from motefield_agents.problems.spectrum.survey import Survey, survey
from motefield_agents.problems.spectrum.trial import Trials

_HOPS_A_MOVE, _FEWEST_MOVES, _MOST_MOVES = 5, 3, 12
"""A turn has a move for every so many hops of the flows' cheapest paths, within these limits."""
_LONGER_FOR_A_PLAN = 5
"""The radios look for their first feasible plan for this many times `turns`."""
_A_GAIN = 1e-6
_WORTH_AN_UPSET = 0.02
"""What a repair must save by moving flows that the failure did not touch, unless it cannot do without."""


class Negotiation(Synchronous):
    problems = ("spectrum-sharing", "power-control")
    default_rounds = 1_000_000

    @dataclass(frozen=True)
    class Parameters:
        turns: int = parameter(200, "Stop after so many turns that gain less than the tolerance.", ge=1)

    def __init__(self, node: NodeView, parameters: Any) -> None:
        super().__init__(node, parameters)
        self._channels = Subbands(node) if node.problem == "spectrum-sharing" else Levels(node)
        self._own_dice = Random(f"{node.seed} {node.id}")
        self._memory = Memory()

    def run(self) -> Procedure[None]:
        node, channels, memory = self.node, self._channels, self._memory
        tree = yield from spanning_tree(node, needs_base=False)
        assert tree
        radios, diameter = yield from roll_call(node, tree)
        around = yield from greet(node, channels)
        flows = yield from survey(node, around, channels, tree, diameter)
        memory.plan, memory.settled, more_room = yield from recall(
            node, memory, channels, flows.alone, radios, diameter
        )
        memory.flows.update(flows.alone)
        memory.met.update(node.neighbours)
        if flows.alone and (more_room or len(memory.settled) < len(flows.alone)):
            self._dice = Random(node.seed)
            self._penalties = Penalties(channels, flows.total / flows.hops, repairing=bool(memory.settled))
            self._trials = Trials(around, channels, self._penalties, flows, self._dice, self._own_dice)
            yield from self._negotiate(flows)
        memory.settled = flows.alone.keys() - unserved(memory.plan, flows.alone).keys()
        self.stalled = len(memory.settled) < len(flows.alone)

    def _negotiate(self, flows: Survey) -> Procedure[None]:
        """Take turns until they gain no more, and keep the best plan in memory."""
        memory, tolerance, patience = self._memory, self.node.tolerance, self.parameters.turns
        moves = min(max(flows.hops // _HOPS_A_MOVE, _FEWEST_MOVES), _MOST_MOVES)
        floor = flows.total if self._channels.is_linear else 0.0
        untouched = set(memory.settled)
        draft = yield from self._trials.attempt(opening_move(memory.plan, flows.alone))
        assert draft
        self._penalties.unit = max(flows.total, draft.cost) / flows.hops
        best = last_gain = math.inf
        turn, last_turn = 0, _LONGER_FOR_A_PLAN * patience
        while True:
            upsets = claims_of(draft.plan, untouched) != claims_of(memory.plan, untouched)
            if draft.feasible and draft.cost < best * (1 - (_WORTH_AN_UPSET if upsets else DUST)):
                memory.plan, best = draft.plan, draft.cost
            elif best == math.inf:
                usable = without_trouble(draft, self._channels)
                if len(unserved(usable, flows.alone)) < len(unserved(memory.plan, flows.alone)):
                    memory.plan = usable
            if best < last_gain * (1 - tolerance):
                last_gain, last_turn = best, turn + patience
            if turn >= last_turn or best <= floor * (1 + tolerance):
                return
            self._penalties.learn(draft)
            draft = yield from self._turn(draft, moves)
            turn += 1

    def _turn(self, draft: Draft, count: int) -> Procedure[Draft]:
        """Try some moves, and return the draft after the best, or after several that go together."""
        trials, total, settled = self._trials, self._penalties.total, self._memory.settled
        settled -= troubled_flows(draft, self._channels)
        moves = [draw_move(self._dice, draft, self._channels, settled) for _ in range(count)]
        now = total(draft)
        # A settled flow moves only for a gain, so that a repair leaves the rest of the plan as it was.
        limits = [
            now * (1 + DUST) if settled.isdisjoint(move.flows) else now * (1 - _A_GAIN) for move in moves
        ]
        drafts = yield from side_by_side(list(map(trials.attempt, moves, limits)))
        outcomes = [(one, move) for one, move in zip(drafts, moves, strict=True) if one]
        if not outcomes:
            return draft
        outcomes.sort(key=lambda outcome: total(outcome[0]))
        best = outcomes[0][0]
        gains = [(one.plan, move.flows) for one, move in outcomes if total(one) < now * (1 - _A_GAIN)]
        if together := merged(gains):
            best = (yield from trials.appraise(together, total(best))) or best
        for _, moved in gains:
            settled -= moved
        return best

    def decision(self) -> Decision:
        own, plan = self.node.id, self._memory.plan
        schedule = self._channels.schedule(hops_of(plan))
        loads: dict[str, float] = {}
        for (sender, receiver, _), (load, _, _) in schedule.items():
            if sender == own:
                loads[receiver] = loads.get(receiver, 0.0) + load
        details = {
            "transmissions": self._channels.settings(schedule, own),
            "paths": [{"nodes": path.radios, "rate": path.rate} for path in plan if path.flow.source == own],
        }
        return Decision(shares=loads, details={key: value for key, value in details.items() if value})
