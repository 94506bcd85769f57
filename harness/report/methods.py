"""What a report is told of the built-in methods, since it asks no registry."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class MethodRecord:
    """A built-in method, as a report describes it."""

    summary: str
    is_yardstick: bool  # it is told the model's exact covariance, so it is no choice to recommend


Methods = Mapping[str, MethodRecord]  # by name; a plug-in has no record
