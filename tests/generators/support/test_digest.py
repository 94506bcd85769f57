"""The digest follows what code does, and not the Python or the libraries that run it."""

import sys

import pytest

from generators.support.digest import Digest

SOURCE = '''
import dataclasses, enum, functools, pathlib, typing
import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.special import stdtrit
from scipy.stats import expon, t

class Kind(enum.Enum):
    FAST = 1

class Pair(typing.NamedTuple):
    low: float
    high: float = 2.0

@dataclasses.dataclass(slots=True)
class Queue:
    servers: int = 3

    def load(self, rate: float) -> float:
        """Of each server."""
        return rate / self.servers

VALUES = np.arange(3.0), pathlib.Path("a/b"), expon(scale=2), np.random.default_rng(1), int | None
SCALE, total = 7, 0
first, second = (lambda x: x + 1), (lambda x: x + 2)

def model(rng, steps=10):
    total = [SCALE * each for each in range(steps)]  # hides the global
    return f"{total!r:>{steps}}", Kind.FAST, Pair, Queue, VALUES, second, rfft, next_fast_len, stdtrit, t
'''


def digest(path, text, on_disk=None):
    path.write_text(text if on_disk is None else on_disk)
    namespace = {"__name__": __name__}
    exec(compile(text, str(path), "exec", dont_inherit=True), namespace)
    return Digest(namespace["model"], boundary=lambda name: None if name == __name__ else "").text


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    """A dataclass looks up its module."""
    monkeypatch.setitem(sys.modules, __name__, pytest)


def test_it_is_the_same_under_every_version(tmp_path):
    """`make test-newest` and `make test-lowest` meet this value too. A change of it recomputes all rows."""
    assert digest(tmp_path / "a.py", SOURCE)[:16] == "12db367b63ef5b65"


@pytest.mark.parametrize(
    ("old", "new", "is_edit"),
    [
        ("Of each server.", "Other words.", False),
        ("rate / self.servers", "(\n            rate / self.servers  # why\n        )", False),
        ("7, 0", "7, 1", False),
        ("x + 1", "x + 5", False),
        ("x + 2", "x + 5", True),
        ("7, 0", "8, 0", True),
        ("FAST = 1", "FAST = 2", True),
        ("= 2.0", "= 3.0", True),
        ("int = 3", "int = 4", True),
        ("steps=10", "steps=11", True),
        ("!r:>", "!r:<", True),
        ("arange(3.0)", "arange(3)", True),
        ("scale=2", "scale=3", True),
        ("rng(1)", "rng(2)", True),
        ("import expon, t", "import expon, norm as t", True),
        ("next_fast_len, rfft\nfrom", "next_fast_len, irfft as rfft\nfrom", True),
    ],
)
def test_only_what_runs_is_an_edit(tmp_path, old, new, is_edit):
    assert old in SOURCE
    edited = digest(tmp_path / "b.py", SOURCE.replace(old, new))
    assert (digest(tmp_path / "a.py", SOURCE) != edited) == is_edit


def test_code_never_counts_by_a_source_that_it_was_not_compiled_from(tmp_path):
    edited = SOURCE.replace("rate / self", "rate * self")
    assert digest(tmp_path / "a.py", SOURCE, on_disk=edited) != digest(tmp_path / "b.py", edited)
