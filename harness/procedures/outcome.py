"""A region or the reason for none, with what it cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from harness.regions.region import Region


@dataclass(slots=True)
class Outcome:
    result: Region | BaseException
    observations: int | None = None  # the steps drawn for it
    seconds: float = math.nan
    generation_seconds: float = math.nan


def attempt(form_region: Callable[..., Region], *arguments: Any) -> Region | BaseException:
    """A failure is a result too, so that one estimator cannot end a study."""
    try:
        return form_region(*arguments)
    except (Exception, SystemExit) as error:
        return as_result(error)


def as_result(error: BaseException) -> BaseException:
    """The error, if it follows from the data and the code. A fault of the machine is raised again."""
    if isinstance(error, MemoryError | OSError):
        raise error
    return error
