"""Recipes for generators and estimators: small enough for a worker, exact enough to key stored work."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from generators.core.base import Generator
from generators.core.parameters import Parameters
from generators.registry import generator_class
from harness.components.method import Method
from harness.plugins.estimator import plugin_method
from harness.plugins.generator import plugin_generator
from harness.plugins.reference import Plugin
from harness.procedures.estimator import Estimator
from harness.validation import plain_errors


@dataclass(frozen=True, eq=False)
class Recipe:
    kind: str | Plugin
    options: dict[str, Any]

    @property
    def name(self) -> str:
        return self.kind if isinstance(self.kind, str) else self.kind.name

    @property
    def fingerprint(self) -> str:
        return "" if isinstance(self.kind, str) else self.kind.fingerprint

    def generator(self) -> Generator:
        if not isinstance(self.kind, str):
            return plugin_generator(self.kind.load(), self.options)
        model = generator_class(self.kind)
        with plain_errors(self.options, model):
            return model(**self.options)

    def estimator(self, generator: Generator) -> Estimator:
        method: Method | str = (
            self.kind if isinstance(self.kind, str) else plugin_method(self.name, self.kind.load())
        )
        with plain_errors(self.options, *Estimator.option_models(method)):
            return Estimator(method, self.options, generator.names, generator.long_run_covariance)


def stable_hash(*values: Any) -> str:
    """The same on every machine and in every release, whatever the order of keys and whether 1 or 1.0."""
    return hashlib.sha256(json.dumps(jsonable(values), sort_keys=True).encode()).hexdigest()


def jsonable(value: Any) -> Any:
    if isinstance(value, Parameters):
        return jsonable(value.model_dump())
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if callable(value):  # only a plug-in's default can be one, and its fingerprint covers it
        return getattr(value, "__name__", type(value).__name__)
    return value if value is None or isinstance(value, str | int) else type(value).__name__
