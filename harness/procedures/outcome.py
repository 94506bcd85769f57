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
        return error
