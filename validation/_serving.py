"""A server for a check."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def serving(command: list[str], *flags: str) -> Iterator[str]:
    words = [*command, "serve", "--port", "0", "--data", "data", *flags]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield next(line for line in server.stdout if "Serving on" in line).split()[-1]
        finally:
            server.terminate()
