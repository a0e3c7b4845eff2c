"""Trying a move: fill its gaps by route discovery, then hear from the receivers what conflicts it has."""

import math
from random import Random

from motefield_agents.kernel.arithmetic import add_up
from motefield_agents.kernel.synchroniser import Procedure
from motefield_agents.problems.spectrum.channels import Channels
from motefield_agents.problems.spectrum.discovery import Discovery, Search, Steering
from motefield_agents.problems.spectrum.flooding import flood
from motefield_agents.problems.spectrum.moves import Gap, Move
from motefield_agents.problems.spectrum.neighbourhood import Neighbourhood
from motefield_agents.problems.spectrum.penalties import Draft, Penalties
from motefield_agents.problems.spectrum.plan import DUST, Path, Plan, hops_of, joined, scaled, unserved
from motefield_agents.problems.spectrum.survey import Survey

_MOST_PATHS_A_GAP = 8
_NOISES = (0.03, 0.2, 0.6)
_OPENING_TOLLS = (0.0, 0.1, 0.4)
"""As shares of what a typical hop costs."""


class Trials:
    """Every procedure here gives all radios the same result, in the same iteration."""

    def __init__(
        self,
        around: Neighbourhood,
        channels: Channels,
        penalties: Penalties,
        survey: Survey,
        dice: Random,
        own_dice: Random,
    ) -> None:
        """All radios draw alike from `dice`."""
        self._around, self._channels, self._penalties = around, channels, penalties
        self._survey, self._dice = survey, dice
        self._discovery = Discovery(around, channels, penalties, survey.diameter, own_dice)

    def attempt(self, move: Move, limit: float = math.inf) -> Procedure[Draft | None]:
        """Return the draft after the move, unless its objective and penalties would be over the limit."""
        plan, gaps = move.kept, list(move.gaps)
        for _ in range(_MOST_PATHS_A_GAP * len(gaps)):
            if not gaps:
                break
            gap, *gaps = gaps
            if route := (yield from self._discovery.find(self._search(plan, gap, gaps, limit))):
                share = route.rate / gap.rate
                hops = [*scaled(gap.before, share), *route.hops, *scaled(gap.after, share)]
                plan = joined(plan, Path(gap.flow, route.rate, hops))
                if share < 1 - DUST:  # a link on the way is full, so the rest needs a path of its own
                    gaps.insert(0, Gap(gap.flow, gap.rate - route.rate))
            elif limit < math.inf:
                return None
        return (yield from self.appraise(plan, limit))

    def appraise(self, plan: Plan, limit: float = math.inf) -> Procedure[Draft | None]:
        """Like `attempt`, for a plan that has no gaps."""
        schedule = self._channels.schedule(hops_of(plan))
        draft = Draft(plan, *self._channels.cost(schedule), unserved(plan, self._survey.alone))
        if self._penalties.total(draft) > limit:
            return None
        told = yield from flood(self._around.id, self._around.conflicts(schedule), self._survey.diameter)
        pairs = [sorted(map(tuple, pair)) for pairs in told.values() for pair in pairs]
        draft = draft._replace(conflicts=sorted({(one, other) for one, other in pairs}))
        return draft if self._penalties.total(draft) <= limit else None

    def _search(self, plan: Plan, gap: Gap, later: list[Gap], limit: float) -> Search:
        channels, survey, dice, unit = self._channels, self._survey, self._dice, self._penalties.unit
        standing = channels.schedule(hops_of(plan) + [hop for one in (gap, *later) for hop in one.rest])
        budget, ahead = limit - channels.cost(standing)[0], 0.0
        if channels.is_linear:
            budget -= add_up(survey.alone[one.flow] * one.share for one in later if not one.rest)
            ahead = 0.0 if gap.after else survey.ahead[gap.flow] * gap.share
        noise = dice.choice(_NOISES)
        steering = Steering(
            noise,
            unit * dice.choice(_OPENING_TOLLS),
            [unit * noise * dice.random() for _ in channels.widths],
        )
        avoid = {radio for hop in gap.rest for radio in hop[:2]} - {gap.end}
        return Search(gap.start, gap.end, gap.rate, avoid, standing, budget, ahead, steering)
