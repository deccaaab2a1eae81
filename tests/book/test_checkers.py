"""Each symbolic check proves, disproves with a real counterexample, or says that it cannot tell."""

import numpy as np
import pytest
import sympy as sp
from support import claims
from support.algebra import alpha, beta, gamma, j, m, n, s, same, series, t
from support.counterexamples import Disproved, Undecided
from support.proofs import equal, has_band, inverts, matrices, triangular
from sympy import Abs, Max, Min

a, b, w, omega = sp.symbols("a b w omega", positive=True)
x, f = sp.Symbol("x"), sp.Function("f")
A, At, B = matrices(r"A A^\top B")
LARGER, DISTANCE = Max(t, s), Abs(t - s)
TC = beta**LARGER
DC = alpha**DISTANCE * TC
TC2 = TC * (2 * beta + (1 - beta) * (1 + DISTANCE))
SS = gamma ** (t + s + LARGER) / 2 - gamma ** (3 * LARGER) / 6
OC = TC * (sp.sin((DISTANCE + 1) * omega) - beta * sp.sin((DISTANCE - 1) * omega))
# This equals one where beta < 1, which is a fact that the proofs do not use.
ONE = Abs(1 - beta) / (1 - beta)


def leading(entry, values, size):
    formula = entry.subs(values)
    return sp.Matrix(size, size, lambda i, k: formula.subs({t: i + 1, s: k + 1}))


def disproved(outcome):
    assert isinstance(outcome, Disproved) and not outcome
    assert repr(outcome).startswith("disproved")
    assert outcome.found != outcome.expected
    assert all(0 < outcome.values[one] < 1 for one in {alpha, beta, gamma} & set(outcome.values))
    return outcome


@pytest.mark.parametrize(
    ("entry", "width"),
    [
        (TC, 1),
        (TC, 12),
        (DC, 1),
        (TC2, 2),
        (OC, 2),
        (alpha**DISTANCE * beta ** ((t + s) / 2), 1),
        (w * a**LARGER + (1 - w) * b**LARGER, 1),
        (1 / LARGER, 1),
        (beta ** Min(t, s), 1),
        (f(LARGER), 1),
        (sp.exp(-a * DISTANCE), 1),
        (sp.KroneckerDelta(t, s) * beta**t, 0),
        (sp.Symbol("beta") ** Max(*sp.symbols("t s")), 1),
        (beta ** sp.Symbol("t") * alpha ** sp.Symbol("m"), 1),
        (TC * alpha**m, 1),
        (TC2.subs(beta, 0.8), 2),
    ],
    ids=str,
)
def test_a_band_is_proved(entry, width):
    assert has_band(entry, width) is True


@pytest.mark.parametrize(
    ("entry", "width"),
    [
        (TC, 0),
        (TC2, 1),
        (SS, 2),
        (w * TC + (1 - w) * TC2, 2),
        (TC * sp.cos(omega * (t - s)), 2),
        (sp.exp(-a * (t - s) ** 2), 3),
        (1 / (t + s), 1),
        (TC2 / (2 * beta - 1), 1),
        (TC2 * (2 * beta - 1), 1),
        (TC + sp.KroneckerDelta(t, 5) * sp.KroneckerDelta(s, 5), 1),
    ],
    ids=str,
)
def test_a_band_is_disproved_by_an_entry_of_an_inverse(entry, width):
    outcome = disproved(has_band(entry, width))
    row, column = outcome.entry
    matrix = leading(entry, outcome.values, outcome.size)
    assert abs(row - column) > width
    if all(value.is_Rational for value in matrix):
        assert matrix.LUsolve(sp.eye(outcome.size))[row - 1, column - 1] == outcome.found
    else:
        inverse = np.linalg.inv(np.array(matrix, dtype=float))
        found = outcome.found.replace(sp.Determinant, lambda part: part.evalf(30).det())
        assert float(found) == pytest.approx(inverse[row - 1, column - 1])
        assert float(repr(outcome).split("about ")[1].split(",")[0]) == pytest.approx(found, 1e-5)


def test_the_two_notations_can_be_mixed():
    mixed = w * TC + (1 - w) * beta**t * (2 * beta + (1 - beta) * (1 + m))
    assert repr(has_band(mixed, 2)) == repr(has_band(w * TC + (1 - w) * TC2, 2))


def test_triangular():
    assert triangular(DC, [1, -alpha]) is True
    outcome = disproved(triangular(TC2, [1, -1]))
    row, column = outcome.entry
    kernel = leading(TC2, outcome.values, column + 1)
    assert column > row
    assert kernel[row - 1, column - 1] - kernel[row, column - 1] == outcome.found


def test_inverts():
    assert inverts(TC, [1, -1], 1 - beta) is True
    outcome = disproved(inverts(TC, [1, -1], 1 - beta**2))
    (row, column), decay = outcome.entry, outcome.values[beta]
    size = max(row, column) + 2
    F = sp.Matrix(size, size, lambda i, k: {0: 1, 1: -1}.get(i - k, 0))
    D = sp.diag(*[decay ** -(i + 1) for i in range(size)])
    assert (F * D * F.T * leading(TC, outcome.values, size))[row - 1, column - 1] == outcome.found
    assert outcome.expected == 1 - decay**2


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (beta ** (m + 1), beta * beta**m),
        (sp.sin(x) ** 2 + sp.cos(x) ** 2, 1),
        ((1 + sp.sqrt(beta)) * (1 - sp.sqrt(beta)), 1 - beta),
        ((x + sp.I) * (x - sp.I), x**2 + 1),
        (0.1 + 0.2, 0.3),
    ],
    ids=str,
)
def test_an_identity_is_proved(left, right):
    assert same(left, right) is True


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (beta ** (m + 1), beta**m),
        (sp.sqrt(x**2), x),
        ((-1) ** n, sp.S.One),
        (1 / (2 * beta - 1), beta),
        (1 / (1 + 1 / (2 * beta - 1)), beta),
        (beta + sp.Rational(1, 10**200), beta),
        (sp.pi, sp.Rational(355, 113)),
        (f(x).diff(x), f(x)),
    ],
    ids=str,
)
def test_an_identity_is_disproved_where_both_sides_are_defined(left, right):
    outcome = disproved(same(left, right))
    functions = {key: value for key, value in outcome.values.items() if key == f}
    for side, value in [(left, outcome.found), (right, outcome.expected)]:
        side = side.subs(functions).doit()
        assert side.subs(outcome.values) == value
        assert all(power.subs(outcome.values).is_finite for power in side.atoms(sp.Pow))
    for symbol in left.free_symbols:
        assert sp.check_assumptions(outcome.values[symbol], symbol)


def test_one_disproved_entry_outweighs_an_undecided_one():
    assert disproved(same(sp.Matrix([ONE, beta]), sp.ones(2, 1))).entry == (2, 1)


def test_equal():
    assert equal((A + B) * A**-1, 1 + B * A**-1) is True
    outcome = disproved(equal(A * At, At * A))
    P = outcome.values[A]
    assert outcome.values[At] == P.T
    assert (outcome.found, outcome.expected) == (P * P.T, P.T * P)
    outcome = disproved(equal((A + B) ** -1, A**-1 + 2))
    P, Q = outcome.values[A], outcome.values[B]
    assert (outcome.found, outcome.expected) == ((P + Q).inv(), P.inv() + 2 * sp.eye(P.rows))


@pytest.mark.parametrize(
    ("check", "arguments", "reason"),
    [
        (same, (ONE, 1), "no counterexample"),
        (same, (sp.atan(beta) + sp.atan(1 / beta), sp.pi / 2), "no counterexample"),
        (same, (sp.cos(sp.pi / 7) - sp.cos(2 * sp.pi / 7) + sp.cos(3 * sp.pi / 7), ONE / 2), "no"),
        (same, (x / 3, 0.333333333333333 * x), "float"),
        (same, (sp.Symbol("beta"), beta), "both named beta"),
        (equal, (A * (1 + B * A) ** -1, (1 + A * B) ** -1 * A), "no counterexample"),
        (triangular, (TC, [1, -ONE]), "no counterexample"),
        (inverts, (TC, [1, -1], Abs(1 - beta)), "no counterexample"),
        (inverts, (TC.subs(beta, 1 / 3), [1, -1], 2 / 3, 1 / 7), "float"),
        (has_band, (TC * (1 + (ONE - 1) * DISTANCE), 1), "Markov"),
        (has_band, (TC + sp.KroneckerDelta(t, 50) * sp.KroneckerDelta(s, 50), 1), "Markov"),
        (has_band, (beta ** (t + s), 1), "singular"),
        (has_band, (TC * sp.expand(TC2 / TC).subs(beta, 1 / 3), 1), "float"),
        (has_band, (TC * (1 + (ONE - 1) * t), 1), "symmetric"),
    ],
)
def test_an_undecided_check_says_why(check, arguments, reason):
    outcome = check(*arguments)
    assert isinstance(outcome, Undecided)
    assert repr(outcome).startswith("could not decide") and reason in repr(outcome)


def test_only_a_decided_check_has_a_truth_value():
    false, unknown = same(beta, 1), same(ONE, 1)
    assert [false, false] == [False, same(beta, 2)] and false not in [True]
    for use in (bool, lambda outcome: outcome in [True], lambda outcome: outcome in [False]):
        with pytest.raises(TypeError, match="could not decide"):
            use(unknown)


def test_a_verdict_needs_a_disproved_control():
    def record(stated, control):
        claims.verdict(
            "key",
            claims.OURS,
            "A claim.",
            check=lambda value: same(value, 1),
            stated=stated,
            wrong={"a control": control},
            evidence=claims.Evidence.SYMBOLIC,
            scope="all values",
        )

    record(1, beta)
    for stated, control in [(1, ONE), (ONE, beta)]:
        with pytest.raises(TypeError, match="could not decide"):
            record(stated, control)


def test_the_search_is_deterministic():
    assert len({repr(equal(A * B, B * A)) for _ in range(3)}) == 1


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (has_band, (TC, -1), "non-negative integer"),
        (has_band, (TC, 1.5), "non-negative integer"),
        (has_band, (beta**t * alpha**s, 1), "must be symmetric"),
        (has_band, (sp.eye(2), 1), "scalar formula"),
        (triangular, (TC, []), "at least one coefficient"),
        (inverts, (TC, [0], 0), "kappa"),
        (same, (sp.eye(2), 0), "one shape"),
        (same, (sp.MatrixSymbol("X", 2, 2), sp.eye(2)), "explicit matrix"),
        (series, (sp.sin(j**2),), "geometric"),
    ],
)
def test_bad_input_is_named(function, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        function(*arguments)


@pytest.mark.parametrize("names", ["i j", "m n", "t u", "k s", "row column"])
@pytest.mark.parametrize("assumed", [{}, {"integer": True, "positive": True}], ids=["plain", "int"])
def test_the_indices_may_be_any_two_symbols(names, assumed):
    row, column = sp.symbols(names, **assumed)
    second = (a ** Max(row, column) + b ** Max(row, column)) * w ** Abs(row - column)
    assert has_band(second, 1) is True
    assert isinstance(has_band(second, 0), Disproved)
    assert isinstance(has_band(beta ** Max(row, column) * (2 + (row - column) ** 2), 1), Disproved)


def test_a_parameter_may_have_the_name_of_the_books_indices():
    i, k, scale = sp.symbols("i k t")
    assert has_band(scale * beta ** Max(i, k), 1) is True
    ambiguous = Max(a, b) * beta ** Max(i, k)
    with pytest.raises(ValueError, match="indices="):
        has_band(ambiguous, 1)
    assert has_band(ambiguous, 1, indices=(i, k)) is True
