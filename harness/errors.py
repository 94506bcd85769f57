"""The errors and the remarks that users are meant to see."""

import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class InputError(ValueError):
    """A design, data file, option or folder cannot be used. The message names the place and the cure.

    Nothing has been lost when it is raised. On the command line it gives the exit status 2.

    Examples
    --------
    >>> import harness
    >>> try:
    ...     harness.run({"generator": "mm2", "run_length": 1000, "estimators": ["mbm"]})
    ... except harness.InputError as error:
    ...     print("unknown generator 'mm2'" in str(error))
    True
    """


class Refusal(InputError):
    """A plug-in does not fit its design, which showed only when it was called. It is never a row."""


class RunError(RuntimeError):
    """A run could not finish, though its input is good.

    The disk may be full, memory may have run out, or a replication may have crashed or passed its time
    limit. None of these is stored as a result. Finished work is kept, and the same call carries on from
    there. On the command line it gives the exit status 1.

    Examples
    --------
    >>> import harness
    >>> def greedy(output):
    ...     raise MemoryError("no room")
    >>> design = {"generator": {"type": "mm1", "load": 0.5}, "run_length": 100, "estimators": [greedy]}
    >>> try:
    ...     harness.run(design, "runs/mm1", jobs=1)
    ... except harness.RunError as error:
    ...     print(str(error).partition(":")[0])
    In cell 1, replication 0, the estimator greedy met MemoryError
    """


class Crash(RunError):
    """A process that a plug-in runs in has ended. That is no result."""


class RegionWarning(UserWarning):
    """A region was formed, but there is reason to distrust it, such as a run that is too short.

    The same texts are in the region's ``warnings``, and their short codes in ``warning_codes``.

    Examples
    --------
    To treat every such doubt as an error:

    >>> import warnings, numpy as np, harness
    >>> walk = np.random.default_rng(1).normal(size=(500, 2)).cumsum(axis=0)
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", harness.RegionWarning)
    ...     try:
    ...         harness.estimate(walk)
    ...     except harness.RegionWarning:
    ...         print("not to be trusted")
    not to be trusted
    """


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a user's text cannot steer a terminal."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)


def say(message: str) -> None:
    """A line for the user, on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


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
