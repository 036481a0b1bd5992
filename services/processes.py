"""This machine's cores, and helper processes to use them. It imports next to nothing."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def helper_process(
    work: Callable[[], None], argument: str, stdout: int, pass_fds: Sequence[int] = ()
) -> Iterator["subprocess.Popen[bytes]"]:
    """Call `work` in a new interpreter, with `argument` as `sys.argv[1]`.

    The block's end kills it, and any copies that it has forked.
    """
    module, name = work.__module__, work.__name__
    start = f"import sys; sys.path[:] = sys.argv[2:]; from {module} import {name}; {name}()"
    with subprocess.Popen(
        [sys.executable, "-c", start, argument, *sys.path],
        stdin=subprocess.DEVNULL,
        stdout=stdout,
        stderr=subprocess.DEVNULL,
        pass_fds=pass_fds,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        process_group=0,
    ) as process:
        try:
            yield process
        finally:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
