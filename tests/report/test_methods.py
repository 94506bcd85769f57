from harness.report.tables.design import methods_table
from harness.results import report_of


def test_a_method_is_described_with_the_values_of_its_symbols(run):
    design = {
        "generator": {"type": "varma", "dimension": 1},
        "run_length": 200,
        "replications": 2,
        "estimators": ["mbm", "s20", {"type": "cosine", "v": 8}],
    }
    report = report_of(run(design))
    texts = dict(methods_table(report.manifest, report.methods).rows)
    assert texts["mbm"] == "Multivariate batch means: the covariance of the batch-mean vectors."
    assert texts["s20"].endswith("(m: 20).") and texts["cosine"].endswith("(v: 8).")
