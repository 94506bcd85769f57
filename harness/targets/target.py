"""What a region is about: the measures themselves, linear compounds of them, or targets."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from generators.core.base import Generator
from generators.core.output import Floats, Output
from harness.targets.formulas import Formulas
from harness.targets.functionals import Functional, distributions


@dataclass(frozen=True, eq=False)
class Target:
    """What a region reports, and how that follows from the measures."""

    measures: tuple[str, ...]  # what the estimator reads
    names: tuple[str, ...]  # what the region reports
    matrix: Floats | None  # names x measures, or None when they are the same
    independent: bool  # no compound is a combination of the others
    compared: tuple[str, ...]  # the measures, or those that two systems share
    paired: Floats | None  # compared x measures, for a paired difference
    compounds: Floats | None  # names x compared
    formulas: Formulas | None = None  # of the targets, in all the `measures`
    of_one_system: Formulas | None = None  # the same, before any difference is taken

    @property
    def span(self) -> int:
        """The dimension of the space whose linear compounds Roy-Bose intervals allow for."""
        return len(self.names if self.formulas else self.compared)

    def split(
        self, *, paired_first: bool, compounds_first: bool
    ) -> tuple[Floats | None, tuple[str, ...], Floats | None]:
        """The matrix to apply to the steps and its rows' names, then the one to apply to the estimate."""
        if not paired_first:
            return None, self.measures, product_of(self.compounds, self.paired)
        if compounds_first:
            return product_of(self.compounds, self.paired), self.names, None
        return self.paired, self.compared, self.compounds

    def truth(self, names: tuple[str, ...], true_mean: Floats) -> Floats:
        """The true value of what is reported, given the true means of all of a generator's measures."""
        chosen = true_mean[[names.index(name) for name in self.measures]]
        if self.matrix is None:
            return chosen
        # A mean that is not known spoils only the compounds that hold it.
        unknown = (self.matrix != 0) @ np.isnan(chosen)
        return np.where(unknown, np.nan, self.matrix @ np.where(np.isnan(chosen), 0, chosen))

    def exact(
        self, generator: Generator, means: Floats | None = None, given: Mapping[str, float] | None = None
    ) -> Floats:
        """What theory gives for each of `names`, or NaN.

        `means` stand in for the generator's own, and `given` for the terms that are targets by themselves.
        """
        means = generator.true_mean if means is None else means
        if self.formulas:
            point = {f: f.exact(generator, self.measures[f.column], means) for f in self.formulas.functionals}
            for name, tree in zip(self.names, self.formulas.trees, strict=True):
                if given and name in given and isinstance(tree, Functional):
                    point[tree] = given[name]
            values = self.formulas.at(point)[0]
            return np.where(np.isfinite(values), values, np.nan)
        return self.truth(generator.names, means)

    def point(self, output: Output) -> Floats:
        """The point estimate of each of `names`, from output that has all of a generator's measures."""
        if self.formulas:
            return point_estimate(self.formulas, output.select(self.measures))
        return self.truth(output.names, output.ratio())

    def varies(self, output: Output) -> bool:
        """Whether each of `names` reads a measure that varies in this output, which has just `measures`."""
        varying = np.array([each.total > 0 and each.varies for each in distributions(output)])
        if self.formulas:
            return all(any(varying[f.column] for f in each.functionals) for each in self.formulas.each)
        return bool((varying if self.matrix is None else (self.matrix != 0) @ varying).all())

    def covariance(self, names: tuple[str, ...], of_all: Floats) -> Floats | None:
        """The covariance of what is reported, given that of all of a generator's measures."""
        return None if self.formulas else self.truth(names, self.truth(names, of_all).T)

    def of_columns(self) -> "Target":
        """Targets without arithmetic, as compounds of a column for each of their functionals."""
        assert self.formulas
        columns = tuple(each.text for each in self.formulas.functionals)
        matrix = self.formulas.at(dict.fromkeys(self.formulas.functionals, 0.0))[1]
        chosen = None if np.array_equal(matrix, np.eye(len(columns))) else matrix
        return Target(columns, self.names, chosen, self.independent, self.names, chosen, None)


def point_estimate(formulas: Formulas, output: Output) -> Floats:
    """The targets' values in this output, which has just the measures that they read."""
    data = distributions(output)
    return formulas.at({each: each.point(data[each.column]) for each in formulas.functionals})[0]


def product_of(left: Floats | None, right: Floats | None) -> Floats | None:
    """The product of two matrices, where None stands for the identity."""
    return right if left is None else left if right is None else left @ right
