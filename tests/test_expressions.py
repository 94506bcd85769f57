"""The one parser and its four languages, against Python's own arithmetic and numerical derivatives."""

import math
import pickle
import random

import numpy as np
import pytest

from generators.core.parameters import ParameterError
from harness import InputError
from harness.cli.analyze_options import compounds
from harness.design.quantities import formula
from harness.design.references import evaluate
from harness.expressions import ARITHMETIC, COMPARISONS, Call, Comparisons, Grammar, Name, Operation, parse
from harness.targets import formulas

FUNCTIONS = {"sqrt": math.sqrt, "exp": math.exp, "abs": abs}


def random_text(rng, atoms, operators, wrappers, depth=4):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(atoms)
    first, second = (random_text(rng, atoms, operators, wrappers, depth - 1) for _ in range(2))
    if rng.random() < 0.3:
        return rng.choice(wrappers).format(first)
    return f"{first} {rng.choice(operators)} {second}"


def python_value(text, names):
    """What Python makes of the text, or None unless that is a real number of moderate size."""
    try:
        value = eval(text, FUNCTIONS | names)
    except (ArithmeticError, ValueError, TypeError):
        return None
    return None if isinstance(value, complex) or not abs(value) < 1e6 else value


def quantity(text, **values):
    return formula({"mean": text}).values(lambda name: np.array([values[name]]), 1)[0]


def target(text, measures=("a", "b")):
    return formulas.parse({"t": text}, measures)[0]


def contrast(text, names=("a", "b")):
    return compounds([f"c={text}"], names)["c"]


def test_a_text_becomes_a_tree():
    grammar = Grammar([*ARITHMETIC, *COMPARISONS, "**"], ["f"])
    a, b = Name("a"), Name("'b c'")
    assert parse("\N{MINUS SIGN}a^2 < f(a, 'b c') <= -10e\N{MINUS SIGN}1", grammar) == Comparisons(
        ("<", "<="),
        (Operation("unary -", (Operation("**", (a, 2)),)), Call("f", (a, b), "f(a, 'b c')"), -1),
    )


def test_a_designs_arithmetic_is_pythons():
    rng, names, compared = random.Random(1), {"n": 7.0, "r": 0.3}, 0
    for _ in range(500):
        operators = ["+", "-", "*", "/", "//", "%", "**"]
        text = random_text(rng, ["n", "r", "2.", "1_0e-1"], operators, ["({})", "-{}", "sqrt({})"], depth=3)
        if (expected := python_value(text, names)) is not None:
            assert evaluate(f"$({text})", names.get) == pytest.approx(expected, rel=1e-13), text
            compared += 1
    assert compared > 300


def test_a_quantitys_logic_is_pythons():
    rng, names = random.Random(2), {"low": -1.0, "high": 2.0}
    for _ in range(300):
        sides = [random_text(rng, [*names, "2", "0"], "+-*", ["-{}", "abs({})"], depth=2) for _ in range(3)]
        tests = [f"{side} {rng.choice(list(COMPARISONS))} high" for side in sides]
        tests.append(f"{sides[0]} < {sides[1]} <= {sides[2]}")
        text = random_text(rng, tests, ["and", "or"], ["({})", "not {}"], depth=2)
        assert quantity(text, **names) == python_value(text, names), text


@pytest.mark.parametrize("text", ["low < 1", "not low", "0 < 1 < low", "low == low"])
def test_a_test_of_a_missing_value_is_missing(text):
    assert math.isnan(quantity(text, low=math.nan))


def test_a_targets_gradient_is_the_numerical_derivative():
    rng, names, compared = random.Random(3), {"a": 0.7, "b": 1.9}, 0
    for _ in range(200):
        text = random_text(
            rng, ["a", "b", "1.5"], ["+", "-", "*", "/"], ["({})", "-{}", "({}) ** 2", "exp(b)"]
        )
        text = f"sqrt(a) * b ** a + {text}"
        if (expected := python_value(text, names)) is None:
            continue
        parsed = target(text.replace("a", "mean(a)").replace("b", "mean(b)"))
        values, gradients = parsed.at(dict(zip(parsed.functionals, names.values(), strict=True)))
        slopes = [
            (python_value(text, names | {name: x + 1e-6}) - python_value(text, names | {name: x - 1e-6}))
            / 2e-6
            for name, x in names.items()
        ]
        assert values[0] == pytest.approx(expected), text
        assert gradients[0] == pytest.approx(slopes, rel=1e-4, abs=1e-4), text
        compared += 1
    assert compared > 150


def test_a_contrasts_coefficient_is_its_value_at_a_unit_vector():
    rng = random.Random(4)
    for _ in range(200):
        text = random_text(rng, "ab", "+-", ["({})", "-{}", "({}) / 3", "(1 - 0.2) * ({})"]) + " + c"
        for name, value in contrast(text, "abc").items():
            assert value == pytest.approx(python_value(text, dict.fromkeys("abc", 0) | {name: 1})), text


@pytest.mark.parametrize(
    ("text", "names", "expected"),
    [
        ("(wait (min) + a-b) / 2", ["a", "b", "a-b", "wait (min)"], {"wait (min)": 0.5, "a-b": 0.5}),
        ("a-b/c", ["a", "a-b", "b/c"], {"a": 1, "b/c": -1}),
        ("2*1 - 2/2", ["1", "2"], {"1": 2, "2": -0.5}),
        ("a -loglik", ["a", "-loglik"], {"a": 1, "-loglik": 1}),
        ("a \N{MINUS SIGN} b", ["a", "b"], {"a": 1, "b": -1}),
        ("+".join("a" * 5000), ["a"], {"a": 5000}),
    ],
    ids=range(6),
)
def test_a_contrast_tells_names_from_arithmetic(text, names, expected):
    assert contrast(text, names) == expected


@pytest.mark.parametrize("text", ["a + 1", "a * b", "1 / a", "a^2", "2", "2a", "(a + z) / 2", "a / (1 / 0)"])
def test_a_contrast_must_be_linear_in_the_measures(text):
    with pytest.raises(InputError, match="--contrast"):
        contrast(text)


def test_a_terms_text_names_its_column():
    parsed = target("sd( '5' ) + quantile(5,.50) * probability(5<5 <= 6) - probability( 5 != -1)", ("5",))
    texts = ["variance(5)", "quantile(5, 0.5)", "probability(5<5 <= 6)", "probability( 5 == -1)"]
    assert [each.text for each in parsed.functionals] == texts


def test_the_deepest_target_can_be_sent_to_a_worker():
    deepest = target("-" * formulas.MAX_OPERATIONS + "mean(a)")
    assert pickle.loads(pickle.dumps(deepest)).trees == deepest.trees
    with pytest.raises(ParameterError, match="more than 250 operations"):
        target("mean(a)" + "+1" * 251)


def test_only_a_quantity_may_end_in_a_comment():
    assert quantity("low # the lower limit", low=2.0) == 2
    with pytest.raises(ParameterError, match="cannot read"):
        evaluate("$(1 # one\n)", {}.get)


@pytest.mark.parametrize(
    "text",
    ["", " ", "\0", "(", "()", "1 2", "1 +", "2$n", "1 + not 1", "(" * 900 + "1" + ")" * 900, "9" * 5000],
    ids=lambda text: ascii(text[:10]),
)
@pytest.mark.parametrize(
    "read", [lambda text: evaluate(f"$({text})", lambda name: 1), quantity, target, contrast], ids=range(4)
)
def test_nonsense_is_refused_in_every_language(read, text):
    with pytest.raises((ParameterError, InputError)):
        read(text)
