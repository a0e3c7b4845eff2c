"""The runs that a dashboard knows of, and its answer to a page that asks for news."""

from collections.abc import Callable
from typing import Any
from urllib.parse import unquote

from motefield.dashboard.feed import Feed
from motefield.dashboard.history import Film
from motefield.dashboard.view import charts_of, layout_of, moment_of
from motefield_protocol.quantities import Model

_MOST_FILMS, _MOST_NETWORKS = 6, 64


class Query(Model):
    run: str | None = None
    """A film's key; without it, the newest run."""
    place: int | None = None
    """On the time slider; without it, the present."""
    node: str | None = None
    layout: str = ""
    """The stamps of the layout and of the view that the page already has."""
    stamp: str = ""


class Library:
    def __init__(self) -> None:
        self.films: list[Film] = []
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
        film = feed.film
        if (film.nodes or film.problem) and not film.listed:
            film.listed = True
            self.films = [*self.films, film][-_MOST_FILMS:]

    def forget(self, network: str) -> None:
        """Keep the network's films, but expect no more of it."""
        if feed := self.feeds.pop(network, None):
            feed.stop()

    def feed_of(self, key: str) -> Feed | None:
        return next((feed for feed in self.feeds.values() if feed.film.key == key), None)

    def answer(self, query: Query) -> dict[str, Any]:
        if not self.films:
            return {"notice": self.waiting_for}
        film = next((film for film in self.films if film.key == query.run), None) or self._foremost()
        feed = self.feed_of(film.key)
        last = film.length - 1
        place = last if query.place is None else min(max(query.place, 0), last)
        answer: dict[str, Any] = {
            "runs": [(one.key, _title(one)) for one in self.films],
            "run": film.key,
            "title": _title(film),
            "source": film.source,
            "state": film.state,
            "notice": "No word from the coordinator or the broker." if feed and feed.silent else "",
            "commands": bool(feed and feed.takes_requests),
            "length": film.length,
            "place": place,
            "layout": f"{film.key}.{film.layout}",
            "stamp": f"{film.key}.{film.revision}.{place}.{query.node}",
        }
        if answer["layout"] != query.layout:
            answer["nodes"] = layout_of(film)
        if answer["stamp"] != query.stamp:
            answer |= {"moment": moment_of(film, place, query.node), "charts": charts_of(film)}
        return answer

    def _foremost(self) -> Film:
        """A broker may retain what dead runs left, so one that is going comes before a newer one."""
        going = {feed.film.key for feed in self.feeds.values() if feed.takes_requests}
        return max(reversed(self.films), key=lambda film: (film.key in going, bool(film.problem)))


def _title(film: Film) -> str:
    if not film.problem:
        return f"the nodes of {film.source}, waiting for a coordinator"
    return f"{film.problem} of {film.scenario}, by {film.algorithm}"
