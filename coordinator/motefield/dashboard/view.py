"""The runs that a dashboard knows of, as the data that its page draws, in the command line's words."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any
from urllib.parse import unquote

from motefield.common.tables import show
from motefield.dashboard.charts import charge_of, charts_of
from motefield.dashboard.feed import Feed, History
from motefield.dashboard.geometry import layout_of
from motefield.dashboard.headline import Display, display_of, figures_of, has_decided, has_failed
from motefield.plots.layout import needs_layout
from motefield.plots.link_quality import Pairs
from motefield.problems.problem import Emulation
from motefield.records.record import flows_of, position_of, shares_at
from motefield_protocol.messages import NodeReport, Progress
from motefield_protocol.quantities import Model

_MOST_HISTORIES, _MOST_NETWORKS = 6, 64
_MOST_HOPS_LISTED = 6


class Query(Model):
    run: str | None = None
    """A history's key; without it, the newest run."""
    place: int | None = None
    """On the time slider; without it, the present."""
    node: str | None = None
    layout: str = ""
    """The stamps of the layout and of the view that the page already has."""
    stamp: str = ""


class Catalogue:
    def __init__(self) -> None:
        self.histories: list[History] = []
        self.feeds: dict[str, Feed] = {}
        self.waiting_for = "Waiting for a run to start."
        """What a page says while there is nothing to show."""

    def hear(self, topic: str, payload: bytes, publish: Callable[[str, bytes], None]) -> None:
        network = unquote(topic.split("/")[1])
        feed = self.feeds.pop(network, None) or Feed(network, publish)
        self.feeds[network] = feed  # in order of last word, so that the longest silent is forgotten first
        if len(self.feeds) > _MOST_NETWORKS:
            del self.feeds[next(iter(self.feeds))]
        feed.hear(topic, payload)
        history = feed.history
        if (history.nodes or history.problem) and not history.listed:
            history.listed = True
            self.histories = [*self.histories, history][-_MOST_HISTORIES:]

    def forget(self, network: str) -> None:
        """Keep the network's histories, but expect no more of it."""
        if feed := self.feeds.pop(network, None):
            feed.stop()

    def feed_of(self, key: str) -> Feed | None:
        return next((feed for feed in self.feeds.values() if feed.history.key == key), None)

    def answer(self, query: Query) -> dict[str, Any]:
        if not self.histories:
            return {"notice": self.waiting_for}
        history = (
            next((history for history in self.histories if history.key == query.run), None)
            or self._foremost()
        )
        feed = self.feed_of(history.key)
        last = history.length - 1
        place = last if query.place is None else min(max(query.place, 0), last)
        answer: dict[str, Any] = {
            "runs": [(one.key, _title(one)) for one in self.histories],
            "run": history.key,
            "title": _title(history),
            "source": history.source,
            "state": history.state,
            "notice": "No word from the coordinator or the broker." if feed and feed.silent else "",
            "commands": bool(feed and feed.takes_requests),
            "length": history.length,
            "place": place,
            "layout": f"{history.key}.{history.layout}",
            "stamp": f"{history.key}.{history.revision}.{place}.{query.node}",
        }
        if answer["layout"] != query.layout:
            answer["nodes"] = layout_of(history)
        if answer["stamp"] != query.stamp:
            answer |= {"moment": moment_of(history, place, query.node), "charts": charts_of(history)}
        return answer

    def _foremost(self) -> History:
        """A broker may retain what dead runs left, so one that is going comes before a newer one."""
        going = {feed.history.key for feed in self.feeds.values() if feed.takes_requests}
        return max(
            reversed(self.histories), key=lambda history: (history.key in going, bool(history.problem))
        )


def _title(history: History) -> str:
    if not history.problem:
        return f"the nodes of {history.source}, waiting for a coordinator"
    return f"{history.problem} of {history.scenario}, by {history.algorithm}"


def moment_of(history: History, place: int, chosen: str | None) -> dict[str, Any]:
    """Return the network, the figures and the chosen node at one place on the time slider."""
    progress, reports = history.at(place)
    display, nodes = display_of(history.problem), list(history.nodes.values())
    if not history.trace and not reports:  # a run killed before its first round
        reports = dict.fromkeys(history.nodes, NodeReport())
    states = [reports.get(node.id) or NodeReport(alive=False) for node in nodes]
    time = progress.time if progress else None
    positions = (position_of(node, state) for node, state in zip(nodes, states, strict=True))
    moved = [(at, *spot[:2]) for at, spot in enumerate(positions) if spot != nodes[at].position]
    return {
        "progress": progress and progress.model_dump(),
        "caption": _caption(progress, display, online=history.online),
        "figures": figures_of(history, progress, reports),
        "net_note": history.net_note if has_decided(history, progress) else "",
        "alive": [int(state.alive) for state in states],
        "failed": [at for at, state in enumerate(states) if has_failed(state)],
        "charge": [charge_of(node, state) for node, state in zip(nodes, states, strict=True)],
        "moved": [] if needs_layout(nodes) else moved,
        "radii": _radii(states, display),
        "flows": flows_of(nodes, reports, time, display.emulation),
        "node": _describe(history, chosen, reports, time, display)
        if chosen and chosen in history.nodes
        else None,
    }


def _radii(states: Sequence[NodeReport], display: Display) -> list[tuple[int, float]]:
    if not (emulation := display.emulation):
        return []
    decided = ((at, state.decision) for at, state in enumerate(states) if state.alive and state.decision)
    return [(at, radius) for at, one in decided if (radius := emulation.radius(one)) is not None]


def _caption(progress: Progress | None, display: Display, *, online: bool) -> str:
    if progress is None or (online and progress.phase == "deciding"):
        return "before the first round"
    if progress.phase == "deciding":
        return f"{'deciding' if progress.time is None else 'live'}, round {progress.round:,}"
    return f"operating, {show(progress.time, display.time_unit)}"


def _link_facts(history: History, name: str, hops: Sequence[str]) -> list[tuple[str, str]]:
    own = [link for link in history.links if name in link]
    pdr = {(sender, receiver): ratio for sender, receiver, ratio in own}
    pairs = Pairs.among(list(history.nodes), own, history.min_pdr)
    kinds = {"for data": pairs.usable, "too weak": pairs.weak, "one way": pairs.one_way}
    counts = [f"{chosen.sum():,} {kind}" for kind, chosen in kinds.items() if chosen.any()]
    ratios = [f"{hop} {pdr.get((name, hop), 0):.2f} × {pdr.get((hop, name), 0):.2f}" for hop in hops]
    return [*([("there × back", ", ".join(ratios))] if hops else []), ("links", ", ".join(counts) or "none")]


def _describe(
    history: History, name: str, reports: Mapping[str, NodeReport], time: float | None, display: Display
) -> dict[str, Any]:
    node = history.nodes[name]
    state = reports.get(node.id) or NodeReport(alive=False)
    decision, tally, charge = state.decision, state.tally, charge_of(node, state)
    condition = "alive" if state.alive else "out of the network"
    if tally and tally.died_at is not None:
        condition = f"{'failed' if tally.failed else 'empty'} at {show(tally.died_at, display.time_unit)}"
    elif state.alive and tally and tally.cut_off:
        condition = (display.emulation or Emulation).stranded
    x, y, z = position_of(node, state)
    facts = [("state", f"{node.role.value}, {condition}")]
    if node.has_position:
        facts.append(("position", ", ".join(f"{along:.5g}" for along in ((x, y, z) if z else (x, y))) + " m"))
    if node.mains:
        facts.append(("battery", "none, on mains"))
    elif charge is not None:
        left = node.battery if state.battery is None else state.battery
        facts.append(("battery", f"{show(left, 'J')} ({charge:.0%})"))
    rate = decision.rate if decision and decision.rate is not None else node.rate
    if rate and node.generates:
        facts.append(("rate", show(rate, "b/s")))
    if decision and decision.power is not None:
        facts.append(("power", show(decision.power, "W")))
    if decision and display.emulation:
        facts += display.emulation.decision_facts(decision)
    shares = shares_at(decision, time) if decision and state.alive else {}
    largest = sorted(shares, key=lambda hop: -shares[hop])[:_MOST_HOPS_LISTED]
    if hops := [hop for hop in largest if shares[hop] >= 0.005]:
        facts.append(("sends to", ", ".join(f"{hop} ({shares[hop]:.0%})" for hop in hops)))
    if history.links:
        facts += _link_facts(history, name, hops)
    for count in ("generated", "delivered", "lost"):
        if amount := getattr(tally, count, 0):
            facts.append((count, show(amount, display.traffic_unit)))
    return {"id": node.id, "alive": state.alive, "facts": facts}
