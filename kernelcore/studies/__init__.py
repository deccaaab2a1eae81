"""The paper's Monte Carlo and timing studies, and studies of your own kernels and designs."""

from .bank import BANK
from .catalogue import STUDIES
from .results import Results, load
from .runner import run
from .statistics import Paired, bootstrap_interval
from .systems import NARROW_BAND, OSCILLATING, SLOW, SMOOTH, TIMING, Design, Experiment, generator

__all__ = [
    "BANK",
    "NARROW_BAND",
    "OSCILLATING",
    "SLOW",
    "SMOOTH",
    "STUDIES",
    "TIMING",
    "Design",
    "Experiment",
    "Paired",
    "Results",
    "bootstrap_interval",
    "generator",
    "load",
    "run",
]
