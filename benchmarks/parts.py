"""The parts of the benchmark, by name."""

from . import (
    alarms,
    bands,
    coloured,
    gaps,
    optimum,
    oscillating,
    overheads,
    peer,
    plant_tests,
    search,
    speed,
    stable_spline,
    study_speed,
    thinning,
    validation,
)

TIMED = {
    "structured": speed.against_structured,
    "baseline": speed.against_baseline,
    "peer": peer.against_impulseest,
    "small": speed.small_problems,
    "scaling": speed.scaling,
    "thinning": thinning.with_and_without,
    "overheads": overheads.of_the_defaults,
    "validation-time": overheads.of_validation,
    "many": overheads.records_and_inputs,
    "oscillating-time": oscillating.time_against_gc,
    "stable-spline": stable_spline.two_forms,
    "spline-like": stable_spline.against_dc2,
    "long-coloured": overheads.long_and_coloured,
    "gaps-time": gaps.time_against_complete,
    "study-speed": study_speed.against_the_release,
}
"""These need an idle machine."""

SAMPLED = {
    "search": (search.against_the_others, 3),
    "optimum": (optimum.success_rate, 2),
    "slow-inputs": (optimum.with_slow_inputs, 10),
    "oscillating-optimum": (oscillating.success_rate, 2),
    "coloured": (coloured.coverage, 10),
    "gaps": (gaps.coverage, 10),
    "alarms": (alarms.false_alarms, 6),
    "validation": (validation.caught, 5),
    "plant-tests": (plant_tests.by_plant, 2),
    "bands": (bands.coverage, 10),
    "forecasts": (gaps.forecasts, 10),
}
"""Each untimed part, and the number of experiments in each row of the sample that checks it."""

PARTS = TIMED | {name: part for name, (part, _) in SAMPLED.items()}
