"""Carry out a sweep's jobs on this machine's cores or on a Dask cluster.

Either way a thread hands each job to a worker process of its own. So a run that crashes or hangs takes
only that process with it, and it is known which run it was.
"""

import os
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, suppress
from importlib import import_module
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import orjson

from motefield.launch.processes import start_child
from motefield_protocol.errors import InputError, RunError

K = TypeVar("K")
_MOST_SUBMITTED = 2048
_SECONDS_TO_CONNECT, _SECONDS_FOR_A_WORKER = 30, 600
# Each core already has a run of its own.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_lock = threading.Lock()
_workers: dict[tuple[str, int], subprocess.Popen[bytes]] = {}
"""By sweep and thread. It is global because a Dask task can keep nothing else between calls."""
_stopped_sweeps: set[str] = set()


class _Backend(NamedTuple):
    executor: Executor
    most_submitted: int
    check: Callable[[], None]
    """Raises if the executor is lost."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _carry_out(sweep: str, job: dict[str, Any], time_limit: float | None) -> dict[str, Any]:
    key = (sweep, threading.get_ident())
    with _lock:
        if sweep in _stopped_sweeps:
            return {"error": "the sweep was stopped"}
        if fresh := key not in _workers or _workers[key].poll() is not None:
            command = [sys.executable, "-P", "-m", "motefield.study.worker", job["arguments"]["problem"]]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            _workers[key] = start_child(command, env=_ONE_THREAD | dict(os.environ), **pipes)
        worker = _workers[key]
    # Starting up is no part of a run's time. If it were, a short limit would fail every run in turn.
    if fresh and "error" in (greeting := _ask(worker, b"", _SECONDS_FOR_A_WORKER)):
        return greeting
    return _ask(worker, orjson.dumps(job, option=orjson.OPT_APPEND_NEWLINE), time_limit)


def _ask(worker: subprocess.Popen[bytes], line: bytes, time_limit: float | None) -> dict[str, Any]:
    """Return the worker's next answer, or else end the worker and return the cause."""
    assert worker.stdin and worker.stdout
    seconds = min(time_limit or threading.TIMEOUT_MAX, threading.TIMEOUT_MAX)
    alarm, began = threading.Timer(seconds, worker.kill), time.monotonic()
    alarm.daemon = True
    alarm.start()
    answer = b""
    with suppress(OSError, ValueError):  # it has died, or was stopped from another thread
        worker.stdin.write(line)
        worker.stdin.flush()
        answer = worker.stdout.readline()
    alarm.cancel()
    late, whole = time.monotonic() - began >= seconds, answer.endswith(b"\n")
    if late or not whole:
        _bury(worker)
    if whole:
        return dict(orjson.loads(answer))
    return {"error": f"over the time limit of {time_limit:g} s" if late else _cause(worker.returncode)}


def _cause(status: int) -> str:
    return f"its process ended with {f'signal {-status}' if status < 0 else f'status {status}'}"


def _bury(worker: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), worker:  # leaving it closes the pipes and waits
        worker.kill()


def _stop_workers(sweep: str) -> None:
    with _lock:
        _stopped_sweeps.add(sweep)
        stopping = [_workers.pop(key) for key in list(_workers) if key[0] == sweep]
    for worker in stopping:
        _bury(worker)


@contextmanager
def _on_this_machine(sweep: str, jobs: int) -> Iterator[_Backend]:
    with ThreadPoolExecutor(jobs, "sweep") as executor:
        try:
            yield _Backend(executor, 2 * jobs, lambda: None)
        finally:
            _stop_workers(sweep)


@contextmanager
def _on_dask(sweep: str, address: str) -> Iterator[_Backend]:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError("a sweep on Dask needs the extra: pip install 'motefield[dask]'") from None
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except ValueError as error:
        raise InputError(f"Dask scheduler {address!r}: {error}") from None
    except OSError:
        raise RunError(f"cannot reach a Dask scheduler at {address}") from None

    def check() -> None:
        if client.status != "running":
            raise RunError(f"lost the Dask scheduler at {address}; the same command resumes the sweep")

    try:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError:
            raise RunError(f"the Dask cluster has had no worker for {_SECONDS_FOR_A_WORKER} s") from None
        yield _Backend(client.get_executor(pure=False), _MOST_SUBMITTED, check)
    except Exception:
        check()  # Dask has many ways of saying so
        raise
    finally:
        with suppress(Exception), closing(client):  # a cluster that is gone has no workers to stop
            check()
            client.run(_stop_workers, sweep, on_error="ignore")


def carry_out_all(
    work: Iterable[tuple[K, dict[str, Any]]], *, jobs: int, dask: str | None, time_limit: float | None
) -> Generator[tuple[K, dict[str, Any]], None, None]:
    """Yield each job's key with its outcome, as they finish. Closing the generator ends the workers."""
    sweep, waiting = secrets.token_hex(8), iter(work)
    running: dict[Future[dict[str, Any]], K] = {}
    with _on_dask(sweep, dask) if dask else _on_this_machine(sweep, jobs) as backend:
        while True:
            backend.check()
            for key, job in islice(waiting, backend.most_submitted - len(running)):
                running[backend.executor.submit(_carry_out, sweep, job, time_limit)] = key
            if not running:
                return
            for future in wait(running, 1.0, FIRST_COMPLETED).done:
                try:
                    outcome = future.result()
                except Exception as error:  # such as a Dask worker that died, or has no Motefield
                    backend.check()
                    outcome = {"error": repr(error)}
                yield running.pop(future), outcome
