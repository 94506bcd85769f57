"""The generators by name. Each is imported on first use."""

from importlib import import_module
from typing import Any

from generators.core.base import Generator
from generators.core.parameters import known

GENERATORS = {
    "varma": "generators.series.varma:Varma",
    "transformed": "generators.series.transformed:Transformed",
    "fractional_noise": "generators.series.fractional_noise:FractionalNoise",
    "mm1": "generators.queueing.mm1:MM1",
    "mg1": "generators.queueing.mg1:MG1",
    "mmc": "generators.queueing.mmc:MMC",
    "tandem": "generators.queueing.tandem:Tandem",
    "priority": "generators.queueing.priority:Priority",
    "central_server": "generators.queueing.central_server:CentralServer",
    "inventory": "generators.discrete.inventory:Inventory",
    "markov_chain": "generators.discrete.markov_chain:MarkovChain",
    "arrivals": "generators.discrete.arrivals:Arrivals",
    "periods": "generators.wrappers.periods:Periods",
    "two_systems": "generators.wrappers.two_systems:TwoSystems",
}


def generator_class(name: object) -> type[Generator]:
    module, attribute = GENERATORS[known("generator", name, GENERATORS, "type")].split(":")
    return getattr(import_module(module), attribute)


def create(type: str, **parameters: Any) -> Generator:
    """Make a built-in model, as a design file would with {type: ..., **parameters}.

    Parameters
    ----------
    type : str
        The model's name, such as "mm1" or "varma".
    **parameters
        Its parameters, which `harness list NAME` prints. A bad one raises a ValueError.

    Returns
    -------
    Generator

    Examples
    --------
    >>> model = generators.create("mm1", load=0.5, measures=["delay", "utilization"])
    >>> model.true_mean.tolist()
    [0.5, 0.5]
    """
    return generator_class(type)(**parameters)


def type_name(generator: Generator) -> str:
    """The generator's name in a design file; module:class if it is not one of these."""
    path = f"{type(generator).__module__}:{type(generator).__qualname__}"
    return next((name for name, registered in GENERATORS.items() if registered == path), path)
