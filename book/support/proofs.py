"""Symbolic checks that several chapters share. Each starts from a formula for a kernel's entries.

An entry is a formula in the larger index ``t`` and the distance ``m``. Rows and columns stay
symbols, so that a few cases cover the whole infinite matrix. The checks also take a
symmetric formula in the row ``t`` and the column ``s``, such as ``beta**Max(t, s)``. In a formula
that has both ``s`` and ``m``, ``t`` is the larger index and ``s`` is the smaller. The checks
recognise the symbols t, s, m and beta by name.

Each check returns True, a `Disproved` with a counterexample, or an `Undecided`.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations
from numbers import Integral

import sympy as sp

from .algebra import at, beta, decide, exact, j, k, m, s, same, series, t, tidy, vanishes, z
from .counterexamples import (
    UNDEFINED,
    Disproved,
    Outcome,
    Point,
    Undecided,
    eliminate,
    evaluate,
    excludes_zero,
    obstacle,
    points,
)

Taps = Sequence[sp.Expr]

# These indices are dummies, so that they differ from every parameter of a kernel.
_FIRST = sp.Dummy("first", integer=True, positive=True)
_GAP, _OTHER_GAP = sp.symbols("gap other_gap", cls=sp.Dummy, integer=True, nonnegative=True)
# The search for a counterexample inverts blocks with up to this many rows more than the bandwidth.
# If only larger blocks have an inverse that exceeds the bandwidth, the check stays undecided.
_EXTRA_ROWS = 8


def taps_of(poles: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The whitening filter's coefficients: those of ``prod(1 - p z)``, in rising powers of z."""
    product = sp.expand(sp.prod([1 - pole * z for pole in poles]))
    return [product.coeff(z, i) for i in range(len(poles) + 1)]


def from_response(response: sp.Expr, kappa: sp.Expr) -> sp.Expr:
    """Return the kernel's entry ``kappa beta^t sum_j beta^j x_j x_(j+m)``.

    `response` is the impulse response ``x_k`` of the shaping filter, as a formula in k.
    """
    terms = beta**j * response.subs(k, j) * response.subs(k, j + m)
    return beta**t * tidy(kappa * series(terms))


def filtered(entry: sp.Expr, taps: Taps, row: sp.Expr, column: sp.Expr) -> sp.Expr:
    """One entry of ``F'K``, where F is the whitening filter with the coefficients `taps`."""
    return sum(tap * at(entry, row + i, column) for i, tap in enumerate(taps))


def _read(entry: sp.Expr, *others: sp.Expr) -> tuple[list[sp.Expr], Undecided | None]:
    """Rewrite the inputs in the book's symbols, with the entry as a formula in t and m.

    The second result is an `Undecided` if a counterexample would be unreliable, and otherwise None.
    If the entry's symmetry is undecided, it is replaced by NaN, so that no later proof succeeds.
    """
    ours = {symbol.name: symbol for symbol in (t, s, m, beta)}
    inputs = []
    for given in (entry, *others):
        if exact(given).is_Matrix or not exact(given).is_commutative:
            raise TypeError(f"expected a scalar formula, got {given!r}")
        given = sp.sympify(given)
        inputs.append(given.xreplace({x: ours.get(str(x), x) for x in given.free_symbols}))
    doubt = obstacle(*inputs)
    formula, *others = map(exact, inputs)
    if not formula.has(s):
        return [formula, *others], doubt

    def halves(gap: sp.Expr) -> list[sp.Expr]:
        places = [(_FIRST + gap, _FIRST), (_FIRST, _FIRST + gap)]
        return [formula.subs({t: row, s: column, m: gap}) for row, column in places]

    place = (_FIRST + _GAP + 1, _FIRST)
    symmetric = formula.has(m) or decide([(*halves(_GAP + 1), place)], doubt)
    if isinstance(symmetric, Disproved):
        raise ValueError(
            f"an entry in t and s must be symmetric, but {entry} changes when the row and the "
            f"column {symmetric.entry} are swapped; write it with Max, Min and Abs"
        )
    if isinstance(symmetric, Undecided):
        doubt = Undecided(f"the entry may not be symmetric, because {symmetric.reason}")
        return [sp.nan, *others], doubt
    return [halves(m)[0].subs(_FIRST, t - m), *others], doubt


def _order(taps: Taps) -> int:
    if len(taps) == 0:
        raise ValueError("the filter must have at least one coefficient")
    return len(taps) - 1


def triangular(entry: sp.Expr, taps: Taps) -> Outcome:
    """Decide whether ``F'K`` is zero everywhere to the right of its diagonal."""
    order = _order(taps)
    (entry, *taps), doubt = _read(entry, *taps)
    columns = [s + i for i in range(1, order + 1)] + [s + order + 1 + _GAP]
    return decide(
        ((filtered(entry, taps, s, column), sp.S.Zero, (s, column)) for column in columns), doubt
    )


def inverts(entry: sp.Expr, taps: Taps, kappa: sp.Expr, decay: sp.Expr = beta) -> Outcome:
    """Decide whether the banded matrix ``F D F'`` times the kernel is kappa times the identity."""
    order = _order(taps)
    (entry, kappa, decay, *taps), doubt = _read(entry, kappa, decay, *taps)
    if kappa.is_zero:
        raise ValueError("kappa must not be zero")

    def case(row: sp.Expr, column: sp.Expr, terms: int) -> tuple[sp.Expr, sp.Expr, tuple]:
        product = sum(
            taps[i] * decay ** (i - row) * filtered(entry, taps, row - i, column)
            for i in range(terms)
        )
        return product, kappa if row == column else sp.S.Zero, (row, column)

    # A row of F D F' with all 2 * order + 1 entries, times a column of the kernel that lies to the
    # left of those entries, to their right, or among them.
    places = [(s + order + 1 + _GAP, s), (s + order, s + 2 * order + 1 + _GAP)]
    places += [(s + order, s + i) for i in range(2 * order + 1)]
    cases = [case(*place, order + 1) for place in places]
    # The first rows of F D F', which have fewer entries because the matrix starts at column one.
    columns = [*map(sp.S, range(1, 2 * order + 1)), 2 * order + 1 + _GAP]
    cases += [case(sp.S(row), column, row) for row in range(1, order + 1) for column in columns]
    return decide(cases, doubt)


def _in_t_and_s(entry: sp.Expr, indices: Sequence[sp.Symbol] | None) -> sp.Expr:
    """Rename the row and the column of an entry to t and s, if it has other symbols for them.

    They are the two symbols that act as indices, and that can be swapped without changing it.
    """
    symbols = {x for x in getattr(entry, "free_symbols", ()) if isinstance(x, sp.Symbol)}
    if indices is None and symbols:
        parts = [*entry.atoms(sp.Max, sp.Min, sp.Abs, sp.KroneckerDelta)]
        parts += [power.as_base_exp()[1] for power in entry.atoms(sp.Pow, sp.exp)]
        acting = {x for x in symbols if x.is_integer or any(part.has(x) for part in parts)}
        pairs = [
            (x, y)
            for x, y in combinations(sorted(acting, key=str), 2)
            if entry.xreplace({x: y, y: x}).expand() == entry.expand()
            and ("t" in (x.name, y.name) or "t" not in map(str, acting))
        ]
        if len(pairs) > 1 or not (pairs or {"t", "s", "m"} & set(map(str, symbols)) or not acting):
            raise ValueError(
                f"it is not clear which two symbols of {entry} are its row and its column; name "
                "them, as in has_band(entry, width, indices=(i, j))"
            )
        indices = pairs[0] if pairs and set(map(str, pairs[0])) != {"t", "s"} else None
    if indices is None:
        return entry
    clashes = {
        x: sp.Symbol(f"{x}_", **x.assumptions0) for x in symbols if x.name in ("t", "s", "m")
    }
    return entry.xreplace(clashes | dict(zip(indices, (t, s), strict=True)))


def has_band(entry: sp.Expr, width: int, indices: Sequence[sp.Symbol] | None = None) -> Outcome:
    """Decide whether the precision matrix is zero more than `width` places from its diagonal.

    The row and the column may be any two symbols. `indices` names them where that is ambiguous.

    The proof is the Markov property of order `width`, and needs no filter coefficients. It assumes
    that the diagonal blocks are invertible, as they are for a positive definite kernel.

    The disproof is an entry outside the band in the inverse of a leading block. That inverse is a
    Schur complement of the whole inverse. If the whole inverse were banded, the two would differ
    only in the trailing block of size `width`, which lies inside the band.
    """
    if isinstance(width, bool) or not isinstance(width, Integral) or width < 0:
        raise ValueError(f"width must be a non-negative integer, got {width!r}")
    (entry,), doubt = _read(_in_t_and_s(entry, indices))
    if not all(isinstance(symbol, sp.Symbol) for symbol in entry.free_symbols):
        return doubt
    reason = "the leading blocks were singular, or could not be evaluated, at every point tried"
    for point in points([entry], count=6, keep={t, m}):
        seen = 0
        try:
            for distance, matrix in _bandwidths(entry, point, width + _EXTRA_ROWS):
                if distance > width:
                    return _outside(matrix, distance, point) if doubt is None else doubt
                seen = max(seen, distance)
        except UNDEFINED:
            continue
        # Try to prove the bandwidth seen numerically: a smaller order means a smaller determinant.
        if _is_markov(entry, seen):
            return True
        reason = (
            f"the Markov property of order {width} was not proved, and the inverses of the leading "
            f"blocks up to size {width + _EXTRA_ROWS} show no entry outside the band"
        )
    return Undecided(reason) if doubt is None else doubt


def _bandwidths(entry: sp.Expr, point: Point, size: int) -> Iterator[tuple[int, sp.Matrix]]:
    """Yield a lower bound on the bandwidth of each leading block's inverse, and the block itself.

    The bound comes from the entries of the inverse's last row that are certainly nonzero.
    """
    matrix = sp.zeros(size)
    for row in range(size):
        for column in range(row + 1):
            indices = {t: sp.S(row + 1), m: sp.S(row - column)}
            matrix[row, column] = matrix[column, row] = evaluate(entry, point | indices)
    for last, (_, row) in enumerate(eliminate(matrix)):
        reach = max((last - i for i, value in enumerate(row) if excludes_zero(value)), default=0)
        yield reach, matrix[: last + 1, : last + 1]


def _outside(matrix: sp.Matrix, distance: int, point: Point) -> Disproved:
    """Report the entry of the inverse that is this far from the diagonal in the last row."""
    size, column = matrix.rows, matrix.rows - distance
    if all(value.is_Rational for value in matrix):
        found = matrix.inv()[-1, column - 1]
    else:  # Cramer's rule stays unexpanded, because the expansion can have very many terms.
        minor = matrix.minor_submatrix(column - 1, size - 1)
        found = (-1) ** distance * sp.Determinant(minor) / sp.Determinant(matrix)
    return Disproved(point, found, sp.S.Zero, (size, column), size)


@cache
def _is_markov(entry: sp.Expr, order: int) -> bool:
    """Whether the Markov property of this order can be proved.

    The property says that, given `order` consecutive coefficients, any earlier coefficient is
    independent of any later one. Their conditional covariance is a minor of the kernel divided by
    the determinant of the given coefficients' block, so the minor must vanish. At order one it is
    ``K[r,s] K[s,t] - K[r,t] K[s,s]``.
    """
    between = [_FIRST + _GAP + 1 + i for i in range(order)]
    rows, columns = [_FIRST, *between], [*between, _FIRST + _GAP + order + 1 + _OTHER_GAP]
    return vanishes(sp.Matrix([[at(entry, row, column) for column in columns] for row in rows]))


def matrices(names: str) -> tuple[sp.Symbol, ...]:
    """Symbols that do not commute. An identity in them holds for matrices of any size."""
    return sp.symbols(names, commutative=False, seq=True)


def equal(left: sp.Expr | sp.Matrix, right: sp.Expr | sp.Matrix) -> Outcome:
    """Decide whether two non-commutative expressions, or block matrices of them, are identical.

    The proof is by expansion, so an identity that needs the inverse of a sum may stay undecided.
    A counterexample gives each symbol a small integer matrix.
    """
    return same(left, right)


def needs_roots(polynomial: sp.Expr) -> bool:
    """Whether a polynomial in z has a root that is not a rational function of its other symbols."""
    return any(sp.degree(factor, z) > 1 for factor, _ in sp.factor_list(polynomial)[1])
