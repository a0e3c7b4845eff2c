"""The roll call, which makes each area a member of one base that has heard it."""

import math
from collections.abc import Mapping
from itertools import count

from motefield_agents.kernel.synchroniser import SILENCE, Procedure
from motefield_agents.problems.indoor.backhaul import Backhaul
from motefield_agents.problems.indoor.calls import FACTS, PRESENCE, Caller
from motefield_agents.problems.indoor.propagation import Area, Propagation, Site, as_site
from motefield_agents.problems.indoor.scouting import Itinerary

_CALLS_FROM_HOME = 6
"""The bases call from home so many times before they go out to scout."""
_CALLS_AN_OUTING = 16
"""Then one call in so many is from home."""
_LONGEST_GUESS = 64
"""The rounds that a lone base waits at most, until an answer has shown how long one takes."""


class RollCall:
    """One base's part. Its home is where it stood in the last plan, or else where it was put."""

    def __init__(self, backhaul: Backhaul, radio: Caller, model: Propagation, home: Site) -> None:
        self._backhaul, self._radio, self._model = backhaul, radio, model
        self._alone, self._rank = len(backhaul.bases) == 1, backhaul.bases.index(backhaul.node.id)
        self.enrolled: set[str] = set()
        """With any base."""
        self.home = home
        """A lone base that hears nobody from home makes its home where it first does."""
        self.members: dict[str, Area] = {}
        self.quoting: list[str] = []
        """A lone base's members that it hears from home. They keep their facts to themselves."""

    def run(self, members: Mapping[str, Area], plan: Mapping[str, Site], stops: int) -> Procedure[None]:
        """Begin with the members that it has, and give up on areas that are not found in so many stops."""
        backhaul, radio = self._backhaul, self._radio
        radio.go_to(self.home)
        said = (yield from backhaul.exchange([self.home, plan])).said
        homes = [as_site(home) for home, _ in said.values()]
        # A base that has gone leaves its members within reach of where it stood.
        stood = {base: as_site(site) for _, sites in said.values() for base, site in sites.items()}
        leads = [site for base, site in stood.items() if base not in said]
        itinerary = Itinerary(self._model, backhaul.node.physics.allowed_area, homes, leads)
        yield from self._enrol(members, itinerary)
        for calls in count():
            missing = [name for name in backhaul.roster if name not in self.enrolled]
            scouting = calls >= _CALLS_FROM_HOME and self._model.max_power < math.inf
            if not missing or (scouting and itinerary.stops >= stops):
                break
            away = scouting and (calls - _CALLS_FROM_HOME + 1) % _CALLS_AN_OUTING
            radio.go_to([itinerary.next_stop() for _ in backhaul.bases][self._rank] if away else self.home)
            found = yield from self._listen(self._wanted(missing, calls), calls)
            yield from self._enrol(found, itinerary)
        radio.go_to(self.home)
        radio.hang_up()

    def _wanted(self, missing: list[str], calls: int) -> list[str]:
        """Return those whom this base calls. It takes every area only if the others have had their chance."""
        if calls < _CALLS_FROM_HOME // 2:
            return missing[self._rank :: len(self._backhaul.bases)]
        would_have_all = 1 < len(self._backhaul.roster) == len(missing) + len(self.members)
        if would_have_all and not self._alone and calls < _CALLS_FROM_HOME - 1:
            return [name for name in missing if name != missing[self._rank % len(missing)]]
        return missing

    def _listen(self, areas: list[str], calls: int) -> Procedure[Mapping[str, Area | None]]:
        """Call these areas for one round trip. Return those that answer, with their facts if asked for."""
        radio = self._radio
        by_quotes = self._alone and (radio.site == self.home or not self.quoting)
        radio.ask(areas, PRESENCE if by_quotes else FACTS)
        # An iteration among bases takes as long as a message does. A lone base's takes one round.
        for _ in range((radio.round_trip or min(2 + calls // 4, _LONGEST_GUESS)) if self._alone else 2):
            yield from self._backhaul.exchange(SILENCE)
        if by_quotes and radio.answers:
            self.home = radio.site
        return {name: None if by_quotes else Area(*facts) for name, facts in sorted(radio.answers.items())}

    def _enrol(self, found: Mapping[str, Area | None], itinerary: Itinerary) -> Procedure[None]:
        """Tell the other bases whom this one has found. An area that several found goes to the first."""
        news = [self._radio.site, list(found)] if found else SILENCE
        for base, said in (yield from self._backhaul.exchange(news)).said.items():
            if base == self._backhaul.node.id:
                self.quoting += [name for name, area in found.items() if area is None]
                self.members |= {
                    name: area for name, area in found.items() if area and name not in self.enrolled
                }
            if said:
                itinerary.found_at(as_site(said[0]))
                self.enrolled.update(said[1])
