"""Child processes that never outlive us."""

import ctypes
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import Any

_PR_SET_PDEATHSIG = 1
_SECONDS_TO_STOP = 5.0


def start_child(command: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """Start a child in a session of its own, so that Ctrl-C reaches only us and we stop it in good order."""
    return subprocess.Popen(command, start_new_session=True, preexec_fn=_die_with_parent(), **options)


def _die_with_parent() -> Callable[[], object] | None:
    """On Linux the kernel ends the child even if we are killed outright."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def stop_children(children: Sequence[subprocess.Popen[bytes]], *, gently: bool = True) -> None:
    try:
        if gently:
            for child in children:
                child.terminate()
            for child in children:
                child.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        pass
    finally:
        for child in children:
            child.kill()
            child.wait()
            if child.stdin:
                child.stdin.close()
