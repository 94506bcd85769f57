import pytest

from harness.report.tables.design import methods_table
from harness.results import report_of


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_method_is_described_with_its_symbols_and_a_shape_only_if_it_has_one(run, dimension):
    design = {
        "generator": {"type": "varma", "dimension": dimension},
        "run_length": 200,
        "replications": 2,
        "estimators": ["mbm", "bbm", "s20", "lugsail", {"type": "cosine", "v": 8}],
    }
    report = report_of(run(design))
    texts = dict(methods_table(report.manifest, report.methods).rows)
    assert ("ellipsoid" in texts["mbm"]) == ("box" in texts["bbm"]) == (dimension > 1)
    assert texts["s20"].endswith("(m: 20).") and texts["cosine"].endswith("(v: 8).")
    assert "r: " not in texts["lugsail"]
    for method in report.methods.values():  # so that neither falls behind a docstring
        assert method.summary.startswith(method.summary_for_one_measure.removesuffix("."))
        assert set(method.symbols) <= set(method.summary.split())
