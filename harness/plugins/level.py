"""Which parameters of a user's estimator are told the confidence level."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from inspect import Parameter

from harness.regions.diagnostics import Code, Diagnostic

_LEVEL_NAMES = ("confidence_level", "conf_level")
# These names may also mean something else, such as a trimming share. A customary default tells.
_CUSTOMARY_DEFAULTS = {"level": (0.9, 0.95, 0.99), "alpha": (0.1, 0.05, 0.01)}


@dataclass(frozen=True)
class LevelInferred(Diagnostic):
    """The note that a parameter's default gives way to the confidence level."""

    code = Code.UNUSED_OPTION
    method: str
    parameter: str
    default: float

    def __str__(self) -> str:
        value = "1 - confidence" if self.parameter == "alpha" else "the confidence level"
        return (
            f"{self.method} is given {value} as its parameter {self.parameter}, whose default is "
            f"{self.default:g}. If that means something else, give {self.parameter} a value of its own."
        )


def level_parameters(
    method: str, parameters: Mapping[str, Parameter], given: Container[str]
) -> tuple[list[str], tuple[Diagnostic, ...]]:
    """The parameters that receive the level, and the notes on those that were told by their defaults."""
    if "confidence" in parameters:
        return ["confidence"], ()
    if named := [name for name in _LEVEL_NAMES if name in parameters]:
        # Beside one of these, `alpha` or `level` is something else.
        return [name for name in named if name not in given and _may_be_level(parameters[name].default)], ()
    defaults = {name: each.default for name, each in parameters.items() if isinstance(each.default, float)}
    customary = [name for name, usual in _CUSTOMARY_DEFAULTS.items() if defaults.get(name) in usual]
    free = [name for name in customary if name not in given]
    # A function that has both names for one thing may refuse to be given both.
    synonyms = len(customary) == 2 and round(defaults["level"] + defaults["alpha"], 9) == 1
    inferred = [] if synonyms and free != customary else free[:1]
    return inferred, tuple(LevelInferred(method, name, defaults[name]) for name in inferred)


def _may_be_level(default: object) -> bool:
    """False for a default on another scale, such as 95 or 0.05."""
    return not isinstance(default, int | float) or 0.5 <= default < 1


def level_for(parameter: str, confidence: float) -> float:
    """The level as this parameter states it."""
    # Unrounded, 1 - 0.9 is below 0.1, and a rank taken from it would be one too low.
    return round(1 - confidence, 15) if parameter == "alpha" else confidence
