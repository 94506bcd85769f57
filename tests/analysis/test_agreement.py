import numpy as np
import pytest
from scipy import stats

from harness.analysis.comparison import agreement_table, comparison_table


@pytest.fixture(scope="module")
def thirty(synthetic):
    return synthetic.Synthetic(synthetic.manifest_of(1000, 30, shared=False, estimators="s20"), 1)


def test_thirty_figures_that_agree_singly_differ_when_pooled(synthetic, thirty):
    rows = synthetic.with_paper(thirty, [synthetic.figure(cell, 0.91) for cell in range(1, 31)])
    comparison, pooled = comparison_table(rows), agreement_table(rows).iloc[0]
    assert set(comparison.verdict) == {"agrees"} and (comparison.detectable > 0.04).all()
    assert (pooled.quantity, pooled.figures, pooled.verdict) == ("coverage", 30, "differs")
    assert pooled.gap == pytest.approx(comparison.measured.mean() - 0.91)
    common = (1000 * comparison.measured + 91) / 1100
    assert pooled.gap_se == pytest.approx(np.sqrt((common * (1 - common)).sum() * (1 / 1000 + 1 / 100)) / 30)
    assert pooled.detectable == pytest.approx(2.8 * pooled.gap_se, rel=0.01)


def test_figures_said_to_share_the_papers_replications_count_as_one(synthetic, thirty):
    figures = [synthetic.figure(cell, 0.91, same_replications=True) for cell in range(1, 31)]
    pooled = agreement_table(synthetic.with_paper(thirty, figures)).iloc[0]
    assert pooled.verdict == "agrees"
    assert pooled.gap_se == pytest.approx(np.sqrt(0.946 * 0.054 * (1 / 30_000 + 1 / 100)), rel=0.05)


@pytest.mark.parametrize("replications", [3, 1000])
def test_a_figure_printed_twice_counts_once_even_if_ours_never_varied(synthetic, replications):
    rows = synthetic.Synthetic(synthetic.manifest_of(replications), 1)
    once, twice = (
        agreement_table(synthetic.with_paper(rows, [synthetic.figure(1, 0.9)] * k)) for k in (1, 2)
    )
    assert twice.gap_se[0] == pytest.approx(once.gap_se[0]) and once.gap_se[0] > 0.02


def test_errors_that_cancel_here_are_not_assumed_to_cancel_in_the_paper(synthetic):
    def mirrored(columns, cell, label):
        columns["center_1"] *= 1 if cell == 1 else -1

    rows = synthetic.Synthetic(synthetic.manifest_of(1000, 2, estimators="s20"), 1, 1.0, mirrored)
    figures = [synthetic.figure(cell, 0, "bias", measure="x1", sd=1) for cell in (1, 2)]
    assert agreement_table(synthetic.with_paper(rows, figures)).gap_se[0] == pytest.approx(0.1 / np.sqrt(2))


@pytest.mark.parametrize(("ours", "theirs"), [(None, None), (0.95, 0.95), (0.95, None)])
@pytest.mark.sweep(quick=lambda ours, theirs: ours != theirs)
def test_false_alarms_are_as_rare_as_stated_whoever_shares_replications(synthetic, ours, theirs):
    seeds = 100
    assert synthetic.pooled_alarms(6, 200, ours, theirs, seeds) <= stats.binom.isf(0.01, seeds, 0.05)


def test_sizes_count_alike_and_the_quantities_share_one_level(synthetic):
    rows = synthetic.Synthetic(synthetic.manifest_of(1000), 1)

    def pooled(errors):
        """The paper's coverage is ours, and its two volumes are off by this many of the pooled errors."""
        volumes = {label: rows.figure(1, label, "volume").value for label in ("s20", "wide")}
        figures = [
            synthetic.figure(1, v * (1 - errors * 0.0167), "volume", label) for label, v in volumes.items()
        ]
        figures += [synthetic.figure(1, 0.95), synthetic.figure(1, 0.1, "failure_rate", comparable=False)]
        return agreement_table(synthetic.with_paper(rows, figures))

    near, far = pooled(2.1), pooled(2.5)
    assert list(near.quantity) == ["volume", "coverage"] and np.isnan(near.relative_gap[1])
    assert near.relative_gap[0] == pytest.approx(2.1 * 0.0167, rel=0.01)
    assert near.p_value_unadjusted[0] == pytest.approx(
        2 * stats.t.sf(near.relative_gap[0] / near.relative_gap_se[0], 999)
    )
    assert near.p_value_unadjusted[0] < 0.05 < near.p_value_holm[0]
    assert near.detectable[0] == pytest.approx((2.245 + 0.842) * near.relative_gap_se[0], rel=1e-3)
    assert (near.verdict[0], far.verdict[0]) == ("agrees", "differs")
