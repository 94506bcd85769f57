import json
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import generators
import harness
from harness.plugins.fingerprint import walk
from harness.plugins.reference import named_plugin

FILE = """
import numpy as np
from helper import FACTOR

def iid(output, inflate: float = 1.0):
    return output.ratio(), FACTOR * inflate * np.cov(output.sums.T) / len(output), len(output) - 1

class Inflated:
    def __init__(self, inflate=4.0):
        self.inflate = inflate
    def __call__(self, output):
        return iid(output, self.inflate)

def noise(rng, steps, level=0.0):
    return level + rng.normal(size=(steps, 2))
noise.true_mean = lambda level: {"a": level, "b": level}

class Coin:
    true_mean = [0.5]
    def start(self, rng):
        self.rng = rng
        return self
    def draw(self, steps):
        return self.rng.random(steps) < 0.5
"""


@pytest.fixture
def project(tmp_path, small):
    (tmp_path / "mine.py").write_text(FILE)
    (tmp_path / "helper.py").write_text("FACTOR = 1")

    def write(**changes):
        (tmp_path / "d.yaml").write_text(json.dumps(small(**changes)))
        return tmp_path / "d.yaml"

    return write


def test_files_modules_functions_and_classes_work_in_workers(project, run, untimed):
    estimators = ["mine.py:iid", {"type": "mine:iid", "inflate": 4, "label": "module"}, "mine.py:Inflated"]
    design = project(generator={"type": "mine.py:noise", "level": "$phi"}, estimators=estimators)
    results = run(design, jobs=2)
    volumes = results.summary.query("cell == 2").set_index("estimator").volume
    assert volumes["module"] == volumes["Inflated"] == pytest.approx(4 * volumes["iid"])
    assert list(results.measures.query("cell == 2").truth.unique()) == [0.5]
    assert_frame_equal(untimed(results), untimed(run(design, "one")), check_exact=True)


@pytest.mark.usefixtures("forked_workers")
def test_a_streaming_class_can_be_stopped(project, run):
    design = project(
        generator="mine.py:Coin", run_length=None, estimators={"type": "mbm", "stop": {"precision": 0.02}}
    )
    # A half-width of 0.01 needs (1.96 x 0.5 / 0.01)^2 = 9604 tosses, and checks are a quarter apart.
    assert run(design).summary.observations.between(9604, 1.3 * 9604).all()


@pytest.mark.parametrize(("file", "old", "new"), [("helper.py", "1", "2"), ("mine.py", "FACTOR * ", "2 * ")])
@pytest.mark.usefixtures("forked_workers")
def test_an_edit_never_mixes_with_old_rows(project, run, tmp_path, file, old, new):
    design = project(estimators=["mine.py:iid", "mbm"])
    before = run(design).summary
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    after = run(design).summary
    np.testing.assert_allclose(after.volume / before.volume, [2, 1, 2, 1])
    assert after.seconds[1] == before.seconds[1]


@pytest.mark.usefixtures("forked_workers")
def test_a_notebooks_function_is_sent_to_workers_and_keyed_by_what_it_uses(small, run):
    def cell(factor):
        notebook = {"__name__": "__main__"}
        source = "import numpy as np\ndef wide(output): return output.ratio(), scale() * np.eye(2), 9\n"
        exec(f"{source}def scale(): return FACTOR\nFACTOR = {factor}", notebook)
        return notebook["wide"]

    first, same, other = (run(small(estimators=[cell(factor)]), jobs=2).summary for factor in (1, 1, 3))
    assert_frame_equal(first, same)
    np.testing.assert_allclose(other.volume, 3 * first.volume)


def test_a_fingerprint_follows_closures_defaults_and_methods():
    def make(enclosed, default, constant):
        class Model:
            level = constant

            def __call__(self, option=default):
                return enclosed

        return Model

    digests = [walk(make(*values)).text for values in [(1, 1, 1), (1, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 2)]]
    assert digests[0] == digests[1] and len(set(digests)) == 4


def test_a_plug_in_cannot_change_the_others_data(small, run):
    def vandal(output):
        output.sums[:] = 0
        return [-1] * output.dimension, [1] * output.dimension

    together = run(small(estimators=[vandal, "mbm"])).summary
    assert list(together.volume[1::2]) == list(run(small(estimators=["mbm"]), "alone").summary.volume)


def test_a_failing_generator_is_recorded(small, run):
    def fragile(rng, steps):
        return rng.normal(size=(steps - (rng.random() < 0.3), 2))

    rows = run(small(generator={"type": fragile, "true_mean": [0, 0]})).replications
    assert set(rows.status) == {"ok", "generator_error"}
    assert rows.message.str.contains("asked for 300 steps").any()


@pytest.mark.usefixtures("forked_workers")
def test_a_subclass_of_generator_is_a_plug_in(small, run):
    class Queue(type(generators.create("mm1", load=0.5))):
        """Nothing changed."""

    assert run(small(generator={"type": Queue, "load": 0.5}), jobs=2).summary.failures.sum() == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"estimators": ["mine.py:idd"]}, "Did you mean 'iid'"),
        ({"estimators": ["absent.py:f"]}, "there is no file"),
        ({"estimators": ["mine.py"]}, "as file.py:name"),
        ({"estimators": ["no_such_module:f"]}, "ModuleNotFoundError"),
        ({"estimators": ["broken.py:f"]}, r"ZeroDivisionError.*broken.py, line 2"),
        ({"estimators": [{"type": "mine.py:iid", "inflat": 2}]}, "Did you mean 'inflate'"),
        ({"generator": "mine.py:iid"}, "cannot set up mine.py:iid"),
        ({"generator": {"type": "mine.py:iid", "names": ["x"]}}, "truth: pilot.*Add true_mean"),
        (
            {"generator": "mine.py:noise", "estimators": [{"type": "mbm", "stop": {"precision": 1}}]},
            "that streams",
        ),
    ],
)
def test_a_bad_plug_in_is_refused_when_the_design_is_read(project, run, tmp_path, changes, words):
    (tmp_path / "broken.py").write_text("\n1 / 0")
    with pytest.raises(harness.InputError, match=f"d.yaml, line 1.*{words}"):
        run(project(**changes))


def test_a_plug_in_that_cannot_be_sent_gets_a_message(small, run):
    lock = threading.Lock()
    with pytest.raises(harness.InputError, match="cannot be sent to the workers"):
        run(small(estimators=[lambda output: lock]), jobs=2)


@pytest.mark.usefixtures("forked_workers")
def test_opening_results_runs_no_plug_in(project, run, tmp_path):
    folder = run(project(estimators=["mine.py:iid"])).folder
    (tmp_path / "mine.py").write_text("raise SystemExit")
    assert len(harness.load(folder).summary) == 2


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (lambda rng: np.random.default_rng(), "different data from the same seed"),
        (lambda rng: np.random.default_rng(42), "same data from different seeds"),
        (lambda rng: rng, None),
        (lambda rng: rng.spawn(1)[0], None),
    ],
    ids=["unseeded", "own seed", "rng", "spawned"],
)
def test_a_generator_that_ignores_rng_is_pointed_out(small, run, capsys, source, words):
    def noise(rng, steps):
        return source(rng).normal(size=(steps, 2))

    for _ in ("computed", "stored"):
        results = run(small(generator={"type": noise, "true_mean": [0, 0]}, replications=3))
        errors = capsys.readouterr().err
        assert errors.count(words) == 1 if words else "warning" not in errors
    assert ("Take all randomness" in results.export("markdown")[0].read_text(encoding="utf-8")) == bool(words)


CACHED = """
import numba
from numba import njit

@njit("i8(i8)", cache=True)
def same(value):
    return value

@numba.njit(cache=True)
def twice(value):
    return 2 * same(value)
"""


def test_a_plug_in_that_caches_compiled_code_leaves_its_authors_cache_alone(tmp_path, monkeypatch):
    (tmp_path / "fast.py").write_text(CACHED)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "ours"))
    assert named_plugin("fast.py:twice", tmp_path).load()(4) == 8
    caches = {path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbi")}
    assert caches == {"ours"}
    (tmp_path / "file").touch()
    (tmp_path / "fast.py").write_text(CACHED.replace("2 *", "3 *"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "no folder can be made here"))
    assert named_plugin("fast.py:twice", tmp_path).load()(4) == 12


def test_a_plug_ins_neighbour_named_generators_gets_plain_words(project, run, tmp_path):
    (tmp_path / "generators.py").write_text("def shop(rng, steps): ...")
    (tmp_path / "other.py").write_text("from generators import shop")
    for name in ("other.py:shop", "generators:shop"):
        with pytest.raises(harness.InputError, match="Rename yours"):
            run(project(generator=name))


def test_options_that_are_parsed_into_objects_keep_their_rows_apart(small, run):
    def spread(output, by: Path):
        return output.ratio(), len(by.name) * np.eye(2), 9

    def level(rng, steps, of: Path):
        return len(of.name) + rng.normal(size=(steps, 2))

    design = small(
        factors={"file": ["a", "abc"]},
        generator={"type": level, "of": "$file", "true_mean": [0, 0]},
        estimators=[{"type": spread, "by": name, "label": name} for name in ("a", "ab")],
    )
    results = run(design)
    np.testing.assert_allclose(results.summary.volume / results.summary.volume[0], [1, 2, 1, 2])
    np.testing.assert_allclose(results.measures.groupby("cell").bias.mean(), [1, 3], atol=0.05)


def finished(output):
    return harness.estimate(output, "mbm", batches=10, region="bonferroni")


def test_a_region_at_another_level_is_refused_with_the_cure(small, run, correlated):
    cure = "level 0.95, where 0.8 was asked.*parameter `confidence`"
    with pytest.raises(harness.InputError, match=f"cell 1.*{cure}"):
        run(small(estimators=[finished], confidence=0.8))
    with pytest.raises(harness.InputError, match=cure):
        harness.estimate(correlated(), finished, 0.8)


@pytest.mark.filterwarnings("ignore::harness.RegionWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"stop": {"precision": 0.03}},
        {"region": "hotelling"},
        {"critical": "chi_square"},
        {"compounds": [[1, 1, 0]]},
    ],
    ids=str,
)
def test_a_finished_region_takes_every_option(correlated, options):
    data = correlated(20_000) + 5
    built_in = harness.estimate(data, "mbm", **{"batches": 10, "region": "bonferroni"} | options)
    np.testing.assert_allclose(harness.estimate(data, finished, **options).intervals, built_in.intervals)


def test_measures_that_come_back_in_another_order_are_matched_by_name(correlated):
    def reversed_region(output):
        return harness.estimate(output, "s20", measures=list(output.names[::-1]))

    def reversed_frame(output):
        frame = pd.DataFrame(output.sums, columns=output.names).iloc[:, ::-1]
        return frame.mean(), frame.cov() / len(frame), len(frame) - 1

    data = correlated() + np.arange(3)
    for plug_in, built_in in ((reversed_region, "s20"), (reversed_frame, "replications")):
        np.testing.assert_allclose(*(harness.estimate(data, each).intervals for each in (plug_in, built_in)))


def test_a_generators_columns_are_never_matched_across_their_names(small, run):
    def shop(rng, steps, columns):
        return pd.DataFrame(rng.normal([1, 50], size=(steps, 2)), columns=columns)

    def design(columns, **more):
        generator = {"type": shop, "columns": columns, "true_mean": {"wait": 50, "queue": 1}, **more}
        return small(factors={}, generator=generator)

    for fine in (design(["queue", "wait"]), design([0, 1], names=["queue", "wait"])):
        assert run(fine).measures.bias.abs().max() < 0.1
    with pytest.raises(
        harness.InputError, match="columns are queue, Wait, but the true mean has wait, queue"
    ):
        run(design(["queue", "Wait"]))
    with pytest.raises(harness.InputError, match="Spell them alike"):
        run(design(["queue_length", "wait_time"]))


def test_a_plug_in_may_time_out_and_name_its_parameters_freely(small, run, tmp_path):
    def hasty(output, model_config: int, _tries=1, copy=2):
        raise TimeoutError(f"gave up after {model_config + _tries + copy}")

    with pytest.raises(harness.RunError, match="every replication"):
        run(small(estimators=[{"type": hasty, "model_config": "4", "_tries": 3}]))
    rows = harness.load(tmp_path / "out").replications
    assert set(rows.status) == {"error"} and rows.message.str.contains("gave up after 9").all()
