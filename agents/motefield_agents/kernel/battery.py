"""A node's battery, and the kinds of work that draw on it."""

import math

DATA, CONTROL, IDLE = "data", "control", "idle"


class Battery:
    """A node's charge, and the joules that it has spent by kind. A node on mains has an infinite one."""

    def __init__(self, joules: float) -> None:
        self.left = joules
        self.spent = {DATA: 0.0, CONTROL: 0.0, IDLE: 0.0}

    def draw(self, joules: float, kind: str) -> None:
        """Spend so much, or all that is left. A negative amount takes back what was spent."""
        joules = min(joules, self.left)
        self.left -= joules
        self.spent[kind] += joules

    def open_books(self, owed: float) -> None:
        """Begin to count afresh, with so much drawn for earlier control messages."""
        self.spent = dict.fromkeys(self.spent, 0.0)
        self.draw(owed, CONTROL)

    def book(self, joules: float, kind: str) -> None:
        """Count so much as spent, but leave the charge alone."""
        self.spent[kind] += joules


class ExactBattery(Battery):
    """Keeps count of draws too small to show in `left`, as a beacon's is in single precision."""

    _unpaid = 0.0

    def draw(self, joules: float, kind: str) -> None:
        if joules >= self.left or self.left == math.inf:
            super().draw(joules, kind)
            return
        self.spent[kind] += joules
        before, joules = self.left, joules + self._unpaid
        self.left = max(0.0, before - joules)
        self._unpaid = joules - (before - self.left)
