"""Models with exactly known means: `generators.create("mm1", load=0.9).simulate(10_000, rng=1)`."""

from generators.core.base import Generator
from generators.core.output import Output
from generators.registry import create

__all__ = ["Generator", "Output", "create"]
