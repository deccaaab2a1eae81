"""The two ways in which the paper evaluates the likelihood for SS, and DC2 in its place."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import expit
from threadpoolctl import threadpool_limits

import kernelcore as kc
from kernelcore.checks import Array
from kernelcore.kernels.families import DECAY_RANGE, BuiltIn
from kernelcore.kernels.shaping import flush
from kernelcore.paper.qr import Reduced, two_triangles
from kernelcore.studies import TIMING, generator
from kernelcore.studies.timing import LocalSearch

from .speed import SEED, Row, timed

# The paper does not say how the factor is inverted. A solve uses the zeros of one triangle, as the
# direct form's product does. LAPACK's inverse uses those of the result too, at a third of the cost.
INVERSES: dict[str, Callable[[Array], Array]] = {
    "solve": lambda factor: blas.dtrsm(1.0, factor, np.eye(len(factor)).T, overwrite_b=True),
    "inverse": lambda factor: lapack.dtrtri(factor)[0],
}


def _through_the_inverse(data: Reduced, kernel: kc.SS, invert: Callable[[Array], Array]) -> float:
    """The misfit by TC2's algorithm, with the dense factor of the inverse in place of the band."""
    envelope = np.append(kernel.shaping.envelope(data.length), 1.0)
    bottom = np.zeros_like(data.triangle)
    bottom[:-1, :-1] = flush(invert(kernel.cholesky(data.length) / envelope[:-1, None]))
    return float(two_triangles(data.triangle * envelope, bottom)[-1, -1] ** 2)


def two_forms() -> Iterator[Row]:
    """Rounds of single evaluations, on the timing study's data."""
    kernel = kc.SS(gamma=0.97)
    for length in (1000, 1500, 2000):
        u, y, _ = TIMING.draw(generator(SEED, 0), length)
        with threadpool_limits(1):
            search = LocalSearch(u, y, length)
            for _ in range(10):
                found, direct = timed(partial(search.evaluate, kernel, 1.0))
                row: Row = {"length": length, "direct": direct}
                for name, invert in INVERSES.items():
                    misfit, row[name] = timed(
                        partial(_through_the_inverse, search.data, kernel, invert)
                    )
                    np.testing.assert_allclose(misfit, found.solution.misfit, rtol=1e-8)
                yield row


def _spline_like(decay: float) -> kc.DC:
    return kc.DC(alpha=expit(decay) ** (-1 / 3), beta=expit(decay), order=2)


def against_dc2() -> Iterator[Row]:
    """The paper's algorithms on its timing study, with the DC2 kernel that has the poles of SS."""
    kernels = {"TC2": "TC2", "SS": "SS", "DC2s": BuiltIn("DC2s", _spline_like, decay=DECAY_RANGE)}
    for experiment in range(25):
        u, y, g = TIMING.draw(generator(SEED, experiment), 1000)
        with threadpool_limits(1):
            search, setup = timed(partial(LocalSearch, u, y, len(g)))
            for name, kernel in kernels.items():
                found, seconds = timed(partial(search.tune, kernel))
                row: Row = {"experiment": experiment, "length": len(g), "kernel": name}
                yield row | {"seconds": setup + seconds, "fit": kc.fit_percent(g, found.g)}
