import numpy as np
import pytest
from numpy.testing import assert_allclose


@pytest.mark.parametrize(("options", "size", "count"), [({"batch_size": 7}, 7, 15), ({"batches": 40}, 2, 40)])
def test_area_follows_schrubens_formula(region_of, correlated, options, size, count):
    data, areas = correlated(107), []
    for batch in data[: size * count].reshape(count, size, 3):
        terms = [j * (batch.mean(axis=0) - batch[:j].mean(axis=0)) for j in range(1, size + 1)]
        areas.append(np.sqrt(12 / (size**3 - size)) * sum(terms))
    region = region_of(data, "area", **options)
    assert_allclose(region.long_run_covariance, np.mean([np.outer(each, each) for each in areas], axis=0))
    assert region.df == count
