"""The named ways in which an estimator can fail to give a region."""

from enum import StrEnum


class Status(StrEnum):
    OK = "ok"
    NOT_FINITE = "not_finite"
    TOO_FEW = "too_few_observations"
    UNOBSERVED = "unobserved_measure"
    CONSTANT = "constant_measure"
    DEPENDENT = "dependent_measure"
    NOT_POSITIVE_DEFINITE = "not_positive_definite"
    NOT_CONVERGED = "not_converged"
    ERROR = "error"
    GENERATOR_ERROR = "generator_error"


class NoRegion(ValueError):
    """These data give no meaningful region. `status` names the cause."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message

    def __str__(self) -> str:
        return f"{self.status}: {self.message}"


def require(count: int, needed: int, what: str, names: tuple[str, ...]) -> None:
    """Refuse fewer than `needed` of `what`: rows, batches or cycles."""
    if count < needed:
        shown = ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
        raise NoRegion(
            Status.TOO_FEW,
            f"too few {what}: a region for {shown} needs at least {needed} and has {count}. "
            "Use a longer run.",
        )
