"""The M/G/1 queue."""

from typing import Literal

from pydantic import Field

from generators.core.parameters import ParameterError, refuse_unused
from generators.queueing.parts.service import (
    Deterministic,
    Erlang,
    Exponential,
    Hyperexponential,
    Lognormal,
    Service,
)
from generators.queueing.parts.single_server import SingleServer


class MG1(SingleServer):
    """One server, Poisson arrivals and a choice of service distribution."""

    service: Literal["deterministic", "erlang", "hyperexponential", "lognormal", "exponential"] = Field(
        description="The distribution of service times. Its mean is load / arrival_rate."
    )
    phases: int | None = Field(None, ge=1, description="The phases of erlang service. Default: 2.")
    cv: float | None = Field(
        None,
        gt=0,
        le=1000,
        description="Standard deviation / mean of hyperexponential or lognormal service. Default: 2.",
    )

    def check_parameters(self) -> None:
        refuse_unused(self, "service", {"phases": ["erlang"], "cv": ["hyperexponential", "lognormal"]})
        if self.service == "hyperexponential" and self.distribution().cv < 1:
            raise ParameterError(
                f"hyperexponential service has a cv of at least 1, not {self.cv:g}. "
                "For less variable service use erlang or lognormal.",
                "cv",
            )

    def distribution(self) -> Service:
        mean, cv = self.mean_service, self.cv or 2.0
        choices: dict[str, Service] = {
            "deterministic": Deterministic(mean),
            "erlang": Erlang(mean, self.phases or 2),
            "hyperexponential": Hyperexponential(mean, cv),
            "lognormal": Lognormal(mean, cv),
            "exponential": Exponential(mean),
        }
        return choices[self.service]
