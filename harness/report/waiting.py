"""A word on standard error for any step that keeps the user waiting."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from harness.errors import say

PATIENCE_SECONDS = 1.5


@contextmanager
def waiting(doing: str) -> Iterator[None]:
    """Say what is being done, as in "Reading big.csv", if it is not over in a moment."""
    timer = threading.Timer(PATIENCE_SECONDS, say, [f"{doing} ..."])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
