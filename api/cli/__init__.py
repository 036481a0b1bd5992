"""The `thermofleet` command."""

import gc
import os
import sys
from contextlib import nullcontext

from thermofleet.report.parts.painter import painter_ahead

__all__ = ["main"]

_ALWAYS_DRAW = {"run", "sweep", "paper", "study"}


def main() -> None:
    # Imports make a million lasting objects, which the collector would search again and again.
    gc.set_threshold(200_000)
    # Pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Once loaded, each idle thread of BLAS would spin for a tenth of a second.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    words = sys.argv[1:]
    # Judged before the words are parsed, since the painter's imports take as long as a small run.
    draws = _ALWAYS_DRAW.intersection(words[:1]) and not {"--help", "--no-report"} & set(words)
    try:
        with painter_ahead() if draws else nullcontext():
            from thermofleet.cli.app import app

            app(prog_name="thermofleet")
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # and once more at exit
