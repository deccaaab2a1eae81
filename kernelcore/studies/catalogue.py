"""The paper's studies, at the paper's sizes."""

from dataclasses import dataclass
from typing import Literal, get_args

from . import systems

Name = Literal["smooth", "oscillating", "narrow-band", "timing"]
Reading = Literal["decaying", "printed"]
Noise = Literal["least-squares", "tuned"]
READINGS, NOISES = get_args(Reading), get_args(Noise)
KERNELS = ("DI", "DC", "DC+", "TC", "DC2", "TC2", "SS", "GC")
_HIGHER = tuple(f"{name}{order}" for order in range(3, 7) for name in ("DC", "TC"))


@dataclass(frozen=True)
class Study:
    """A design, with the defaults and the limits of a study on it."""

    about: str
    design: systems.Drawable
    kernels: tuple[str, ...]
    experiments: int = 200
    lengths: tuple[int, ...] = (50,)
    algorithms: tuple[str, ...] = ("default",)
    noises: tuple[str, ...] = NOISES
    """The ways of setting the noise variance that the study allows. The first is its default."""


STUDIES = {
    "smooth": Study("smooth systems (Figure 4, top)", systems.SMOOTH, KERNELS),
    "oscillating": Study("oscillating systems (Figure 4, bottom)", systems.OSCILLATING, KERNELS),
    "narrow-band": Study("a narrow-band input (Figure 10)", systems.NARROW_BAND, KERNELS + _HIGHER),
    "timing": Study(
        "run times (Figure 5); over an hour at full size",
        systems.TIMING,
        ("TC2", "GC", "SS"),
        experiments=50,
        lengths=(1000, 1500, 2000),
        algorithms=("paper", "default"),
        noises=("tuned",),
    ),
}
