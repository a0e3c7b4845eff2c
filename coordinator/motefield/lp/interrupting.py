"""Let Ctrl-C end a long call into a compiled solver, during which Python cannot take signals."""

import os
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

_POLL_SECONDS = 0.1
_SECONDS_TO_STOP = 0.5

_interrupted: weakref.WeakSet[threading.Thread] = weakref.WeakSet()
_calls: weakref.WeakSet[Future[object]] = weakref.WeakSet()


def _start_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(64, "solver")  # threads are kept, as HiGHS sets itself up anew in each


_pool: ThreadPoolExecutor
_start_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_pool)


def interrupt(thread: threading.Thread) -> None:
    """Pass Ctrl-C on to a thread that solves. Only the main one gets the signal itself."""
    _interrupted.add(thread)


def raise_if_interrupted() -> None:
    if threading.current_thread() in _interrupted:
        raise KeyboardInterrupt


def call_interruptibly(
    call: Callable[[], object], stop: Callable[[], None], meanwhile: Callable[[], None]
) -> None:
    """Make a call in another thread, with `meanwhile` now and then. If interrupted, `stop` it and raise."""
    future = _pool.submit(call)
    _calls.add(future)
    try:
        while not wait([future], _POLL_SECONDS).done:
            raise_if_interrupted()
            meanwhile()
    except BaseException:
        stop()
        wait([future], _SECONDS_TO_STOP)
        raise
    future.result()


def is_still_solving() -> bool:
    """Whether a call has yet to notice that it was stopped. An ordinary exit would wait for it."""
    return any(not future.done() for future in _calls)
