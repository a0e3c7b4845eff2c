"""Cross between blocking code and the event loop, so that Ctrl-C works from either side."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from motefield.lp.interrupting import interrupt
from motefield_agents.services.process import collecting_garbage_rarely

T = TypeVar("T")
_OBJECTS_A_COLLECTION = 50_000
"""Fewer than on a host, since a solver's garbage holds large arrays."""


def _in_thread(work: Callable[[], T]) -> tuple[Future[T], threading.Thread]:
    """A daemon thread, unlike an executor's, does not hold up the exit after Ctrl-C."""
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def settle() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=settle, daemon=True)
    thread.start()
    return future, thread


async def off_loop(work: Callable[[], T]) -> T:
    future, thread = _in_thread(work)
    try:
        return await asyncio.wrap_future(future)
    except asyncio.CancelledError:
        interrupt(thread)
        raise


async def wait_until_set(event: asyncio.Event, seconds: float) -> None:
    """Wait at most so long. Python 3.11's `wait_for` loses a Ctrl-C that comes together with the event."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


def block_on(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine to its end, even from within a running loop such as a notebook's."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _block_on_thread(coroutine)
    return _run(coroutine)


def _run(coroutine: Coroutine[Any, Any, T]) -> T:
    # Watching a socket needs the selector loop, which is not the default on Windows.
    with (
        collecting_garbage_rarely(_OBJECTS_A_COLLECTION),
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
    ):
        return runner.run(coroutine)


def _block_on_thread(coroutine: Coroutine[Any, Any, T]) -> T:
    started: Future[asyncio.Task[T]] = Future()

    async def exposed() -> T:
        task = asyncio.create_task(coroutine)
        started.set_result(task)
        return await task

    outcome, _ = _in_thread(lambda: _run(exposed()))
    try:
        return outcome.result()
    except KeyboardInterrupt:
        task = started.result()
        with suppress(RuntimeError):  # its loop may have just closed
            task.get_loop().call_soon_threadsafe(task.cancel)
        if outcome.exception():  # which waits until it has stopped its processes
            raise
        return outcome.result()  # a live run ends in this way
