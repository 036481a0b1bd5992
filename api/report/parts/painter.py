"""Drawing charts in other processes, which import Matplotlib while the run goes on."""

import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING

from thermofleet.services.processes import helper_process, usable_cores

if TYPE_CHECKING:
    from thermofleet.report.parts.charts import Chart

Pictures = list[tuple["Chart", bytes]]

_MOST_PAINTERS = 4 if sys.platform == "linux" else 1  # elsewhere a fork is not safe
_BLANKS = 2
_painters: ContextVar[Sequence[socket.socket]] = ContextVar("painters", default=())


@contextmanager
def painter_ahead() -> Iterator[None]:
    """Within the block, `ordered` uses the other processes, if there is a core for them."""
    cores = usable_cores()
    with ExitStack() as stack:
        if cores > 1 and "matplotlib" not in sys.modules:
            with suppress(OSError):
                links = _start(min(cores, _MOST_PAINTERS), stack)
                stack.callback(_painters.reset, _painters.set(links))
        yield


def _start(count: int, stack: ExitStack) -> list[socket.socket]:
    ours = []
    with ExitStack() as lent:
        theirs = []
        for _ in range(count):
            our_end, their_end = socket.socketpair()
            ours.append(stack.enter_context(our_end))
            theirs.append(lent.enter_context(their_end).fileno())
        listed = ",".join(map(str, theirs))
        stack.enter_context(helper_process(serve, listed, subprocess.DEVNULL, theirs))
    return ours


def ordered(charts: Sequence["Chart"]) -> Callable[[], Pictures]:
    """Have the charts drawn. The answer waits for each as it was drawn, and its PNG."""
    from thermofleet.report.parts.charts import thinned

    links, charts = _painters.get(), [thinned(chart) for chart in charts]
    shares = [charts[n :: len(links)] for n in range(len(links))]
    for link, share in zip(links, shares, strict=True):
        with suppress(OSError):
            link.sendall(pickle.dumps(share))

    def collect() -> Pictures:
        drawn = list(map(_answer, links, shares))
        if not drawn:
            return _painted(charts)
        return [drawn[n % len(drawn)][n // len(drawn)] for n in range(len(charts))]

    return collect


def _answer(link: socket.socket, share: Sequence["Chart"]) -> Pictures:
    try:
        with link.makefile("rb") as answers:
            pictures: Pictures = pickle.load(answers)
    except (OSError, EOFError, pickle.UnpicklingError):
        # Whatever ended the painter is met again here, where it can be reported.
        return _painted(share)
    return pictures


def _painted(charts: Sequence["Chart"]) -> Pictures:
    from thermofleet.report.parts.charts import draw, drawable

    return [(chart, draw(chart)) for chart in map(drawable, charts)]


def serve() -> None:
    """Import once, and fork into a painter for each link. Each ends with its link."""
    import gc

    gc.set_threshold(200_000)
    import numpy as np

    from thermofleet.report.parts.charts import Chart, Line, make_blanks

    line = Line(np.arange(2.0), np.arange(2.0), "a")
    _painted([Chart("", "A", "a", [line])])  # Matplotlib is slow the first time
    make_blanks(_BLANKS)
    own, *others = map(int, sys.argv[1].split(","))
    while others and not os.fork():
        os.close(own)
        own, *others = others
    for other in others:
        os.close(other)
    with socket.socket(fileno=own) as link, link.makefile("rb") as orders:
        while True:
            link.sendall(pickle.dumps(_painted(pickle.load(orders))))
