"""Tell who has fallen silent, without blaming others for one's own outage."""

from collections.abc import Iterable


class Silence:
    """Counts only the time in which our own messages came back through the broker.

    So a broker outage, or a long computation here, delays a run but never makes a healthy host lost.
    """

    def __init__(self, own_name: str, others: Iterable[str]) -> None:
        self._own_name = own_name
        self._silent_for = dict.fromkeys(others, 0.0)
        self._silent_for.pop(own_name, None)
        self._echoed = False
        self.deaf_for = 0.0
        """Seconds since our own message last came back."""

    def heard(self, name: str) -> None:
        if name == self._own_name:
            self._echoed = True
        elif name in self._silent_for:
            self._silent_for[name] = 0.0

    def elapse(self, seconds: float) -> None:
        self.deaf_for = 0.0 if self._echoed else self.deaf_for + seconds
        if self._echoed:
            for name in self._silent_for:
                self._silent_for[name] += seconds
        self._echoed = False

    def longer_than(self, patience: float) -> list[str]:
        return [name for name, seconds in self._silent_for.items() if seconds >= patience]
