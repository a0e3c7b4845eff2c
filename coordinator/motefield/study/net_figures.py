"""Say in a word or two why a run has no net figure. The run's own notes have the detail."""

from collections.abc import Iterable

from motefield.coordination.net_score import EMPTIED_BY_MESSAGES, NO_NET_FIGURE

EMPTIED, NO_ANSWER, SEE_NOTES = "batteries emptied", "no answer", "see the notes"
NOT_RECORDED = "not recorded"
"""The run was stored by a version that did not work out net figures."""


def net_note(objective: float | None, net_objective: float | None, notes: Iterable[str]) -> str | None:
    """Return None if there is a net figure."""
    if net_objective is not None:
        return None
    if any(note.startswith(NO_NET_FIGURE + EMPTIED_BY_MESSAGES) for note in notes):
        return EMPTIED
    return NO_ANSWER if objective is None else SEE_NOTES
