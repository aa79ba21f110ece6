"""A mistake in a scheme gets a short message with its line."""

import pytest

import sumrate

FILE = """import math, numpy as np, jax.numpy as jnp, sumrate
def scheme(drop, choose):
    x = choose.between("x", 1, 2, (1, 2))
    {}
    return sumrate.Score(x)
"""


@pytest.mark.parametrize(
    ("line", "number", "message"),
    [
        ("x = x @ jnp.ones((3, 2))", 4, "shape"),
        ("x = x[0]", 5, "must have the shape (1, 2), got (2,)"),
        ("x = x * 1j", 5, "must be real"),
        ("x = jnp.log(-x)", 4, "NaN"),
        ("x = x + (x - x) ** 0.3", 4, "NaN"),
        ("x = np.log(x)", 4, "plain NumPy"),
        ("x = x * math.log(x[0, 0])", 4, "`math`"),
        ("x = x if x[0, 0] > 1 else -x", 4, "a Python `if`"),
        ("y = choose.real('y', 3)", 4, "'y' changes no rate"),
        ("y = choose.real('x', 3)", 4, "identifier of its own"),
        ("x = x * drop.data['eve']", 4, "drop.data has no 'eve'"),
        ("x = x * choose.real('y', 3).argmax()", 4, "'y' has a gradient of zero"),
        ("x = jnp.round(x)", 3, "'x' has a gradient of zero"),
        ("choose.at_least('a', x, jnp.ones(3))", 4, "shapes"),
        ("choose.report('a', x)", 4, "one real number"),
        ("return sumrate.Score()", 5, "needs the Score's rates"),
        ("return sumrate.Score(objective=1, cost=1)", 5, "not both"),
        ("return x", 5, "must return a sumrate.Score"),
    ],
)
def test_the_message_has_the_line_and_the_cause(line, number, message, tmp_path):
    (path := tmp_path / "mine.py").write_text(FILE.format(line))
    with pytest.raises(ValueError, match=f"mine.py, line {number}: ") as caught:
        sumrate.solve(sumrate.rayleigh(sumrate.Network(1, 2, 2)), snr_db=0, scheme=f"{path}:scheme")
    assert message in str(caught.value)
    assert len(str(caught.value).replace(str(path), "")) < 320


def test_a_rate_that_is_clipped_to_zero_in_most_places_is_no_mistake(tmp_path):
    (path := tmp_path / "mine.py").write_text(FILE.format("x = jnp.maximum(x - 1.95, 0)"))
    channels = sumrate.rayleigh(sumrate.Network(1, 2, 2))
    assert sumrate.solve(channels, snr_db=0, scheme=f"{path}:scheme").sum_rate >= 0.0499
