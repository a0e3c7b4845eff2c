"""A sweep's worker process: for each line of JSON on standard input, one run, and one line in answer.

It first writes an empty answer, once it has started up.
"""

import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import orjson

from motefield.coordination.results import is_online
from motefield.launch.running import run
from motefield.problems.problem import load_problem
from motefield.study.grid import source_fingerprint
from motefield.study.outcomes import RUN_KEYS
from motefield_protocol.errors import MotefieldError, RunError
from motefield_protocol.messages import Progress

_CURVE_STEP = 1.05


def carry_out(job: dict[str, Any]) -> dict[str, Any]:
    arguments = job["arguments"]
    if os.path.isdir(job["folder"]):  # a cluster's machine may not have it
        os.chdir(job["folder"])
    if job["version"] != version("motefield"):
        raise RunError(f"the worker has Motefield {version('motefield')}, not {job['version']}")
    if job["source"] != source_fingerprint(arguments["algorithm"]):
        raise RunError(f"{arguments['algorithm']} has changed since the sweep began, or the worker lacks it")
    result = run(**arguments, bus="memory")
    found = result.to_dict() | (vars(result.operation) if result.operation else {})
    return {key: found.get(key) for key in RUN_KEYS} | {
        "curve": [] if is_online(result) else _curve(result.trace)
    }


def _curve(trace: Sequence[Progress]) -> list[tuple[int, float | None]]:
    """Return the gap by round, at steps that are even on a logarithmic axis."""
    *earlier, last = [(point.round, point.gap) for point in trace if point.phase == "deciding"]
    kept: list[tuple[int, float | None]] = []
    for point in earlier:
        if not kept or point[0] >= _CURVE_STEP * kept[-1][0]:
            kept.append(point)
    return [*kept, last]


def main() -> None:
    # The pipes are taken for ourselves, so that an algorithm may print, or even ask for input.
    with os.fdopen(os.dup(0), "rb") as jobs, os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        load_problem(sys.argv[1])  # its solvers take longer to import than many a run takes
        answers.write(b"{}\n")
        answers.flush()
        for line in jobs:
            job = orjson.loads(line)
            sys.path += [place for place in job["path"] if place not in sys.path]
            try:
                answer = carry_out(job)
            except Exception as error:
                answer = {"error": str(error) if isinstance(error, MotefieldError) else repr(error)}
            answers.write(orjson.dumps(answer, option=orjson.OPT_APPEND_NEWLINE))
            answers.flush()


if __name__ == "__main__":
    main()
