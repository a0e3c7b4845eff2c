"""In which rounds hosts report. All follow one schedule, so that the coordinator scores whole rounds."""

from collections.abc import Iterator, Sequence


def report_rounds(gap: tuple[int, int] | None, restarts: Sequence[int]) -> Iterator[int]:
    """Yield rounds a tenth further apart each time, within `gap`, and densely again around each restart."""
    if gap is None:
        return
    least, most = gap
    marks = sorted({mark for restart in restarts for mark in (restart - 1, restart)})
    round = origin = 0
    while True:
        following = round + max(1, least, min(most, (round - origin) // 10))
        round = min([following, *(mark for mark in marks if mark > round)])
        if round in restarts:
            origin = round
        yield round
