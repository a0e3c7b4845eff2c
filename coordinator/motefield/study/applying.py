"""Of the settings that several algorithms share in a study, give each those that apply to it."""

from collections.abc import Iterable, Mapping
from typing import Any

from motefield.coordination.settings import CENTRAL
from motefield_agents.hosting.loading import load_algorithm
from motefield_agents.kernel.algorithm import Algorithm, Online


def runs_online(problem: str, algorithm: str | type[Algorithm]) -> bool:
    if isinstance(algorithm, str):
        return algorithm != CENTRAL and issubclass(load_algorithm(algorithm, problem), Online)
    return issubclass(algorithm, Online)


def own_settings(shared: Mapping[str, Any], *, online: bool, among: Iterable[bool]) -> dict[str, Any]:
    """`among` says of each algorithm in the study whether it is online.

    A setting that applies to none of them is passed on, so that the runs' notes say that it was ignored.
    """
    settings = dict(shared) | ({"operate": True} if online else {})
    if len(set(among)) > 1:
        settings.pop("rounds" if online else "steps", None)
    return settings
