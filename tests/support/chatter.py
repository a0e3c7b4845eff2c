"""An algorithm for fault tests: any message that is lost, repeated or out of order changes its digest."""

from zlib import crc32

from motefield_agents.problems.routing.min_power import MinPower


class Chatter(MinPower):
    """`min-power`, whose messages carry a checksum of all that was heard. `repeats` sets its length."""

    heard = 0

    def step(self, round, inbox):
        self.heard = crc32(repr(inbox).encode(), self.heard)
        return {to: body | {"heard": self.heard} for to, body in super().step(round, inbox).items()}
