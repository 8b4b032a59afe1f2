import math
import random

import pytest

from psoseir import InputError
from psoseir.model.expression import evaluate
from psoseir.model.syntax import parse


def random_text(rng, depth):
    if not depth:
        return rng.choice(["a", "b", "2", "0.5", "1", "3e-1"])
    left, right = random_text(rng, depth - 1), random_text(rng, rng.randrange(depth))
    forms = [
        "{} + {}",
        "{} - {}",
        "{} * {}",
        "({}) / (1 + abs({}))",
        "-({}) * {}",
        "min({}, {})",
        "sin({}) ** 2 * {}",
    ]
    return rng.choice(forms).format(left, right)


def test_random_expressions_mean_what_they_mean_in_python():
    rng = random.Random(0)
    for _ in range(300):
        text, names = random_text(rng, 4), {"a": rng.uniform(-2, 2), "b": rng.uniform(-2, 2)}
        assert evaluate(parse(text, "here"), names) == pytest.approx(eval(text, {"sin": math.sin}, names))


@pytest.mark.parametrize(
    ("text", "value"),
    [("lambda * 2", 6), ("2 * lambda^2", 18), ("−β × 2", -10), ("2 * pi", 2 * math.pi), ("max(1, β, 2)", 5)],
)
def test_modellers_notation(text, value):
    assert evaluate(parse(text, "here"), {"lambda": 3.0, "β": 5.0}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "a.real",
        "a[0]",
        "open(a)",
        "(lambda: 1)()",
        "[a for a in b]",
        "a; b",
        "a\nimport os",
        "(a := 1)",
        "f'{a}'",
        "exp(x=1)",
        "exp(*a)",
        "1j",
        "9 ** 9 ** 9",
        "1 / 0",
        "a if b > 1 else 2",
        "",
        "(" * 300 + "a" + ")" * 300,
        "-" * 200 + "a",
        "a + " * 300 + "a",
    ],
)
def test_only_arithmetic_of_a_stated_size_is_allowed(text):
    with pytest.raises(InputError, match=r"^here: "):
        parse(text, "here")
