import pytest

import harness

# The first coverage is far from anything that batch means could give on white noise.
PUBLISHED = "n,kind,estimator,coverage\n100,calm,mbm,0.30\n200,calm,mbm,0.95\n1600,calm,mbm,0.94\n"


@pytest.fixture(scope="session")
def judged(tmp_path_factory):
    """A numeric factor, an unordered one, published figures and claims, in a folder of studies."""
    folder = tmp_path_factory.mktemp("studies")
    (folder / "paper.csv").write_text(PUBLISHED, encoding="utf-8")
    design = {
        "name": "judged",
        "replications": 40,
        "factors": {"kind": {"calm": 0.0, "wild": 0.9}, "n": [100, 200, 1600]},
        "generator": {"type": "varma", "dimension": 2, "autocorrelation": "$kind"},
        "run_length": "$n",
        "estimators": ["mbm", "bbm"],
        "published": {"file": str(folder / "paper.csv"), "replications": 100},
        "claims": [{"claim": "Regions are huge.", "quantity": "radius", "of": "mbm", "greater_than": 1000}],
        "tables": [
            {"title": "Table 2: coverage", "where": {"kind": "calm"}},
            {"title": "Effects", "kind": "effects", "show": ["volume"]},
        ],
    }
    return harness.run(design, folder / "a study #1", jobs=1)
