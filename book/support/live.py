"""Figures of a study that a chapter has just run, whatever its design and its kernels."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, ScalarFormatter

from kernelcore import studies

from .evidence import this_run
from .figures import boxes, colour


def preferred(reference: str, results: studies.Results) -> str:
    """The kernel with which the others are compared."""
    return reference if reference in results.names else results.names[-1]


def boxes_and_differences(
    axes: Sequence[plt.Axes], results: studies.Results, reference: str
) -> None:
    """Box plots of the fits, and beside them each kernel's paired difference from `reference`.

    The differences are on a scale that is linear up to 3 points and logarithmic beyond. A grey band
    marks the margin within which a difference counts as a tie.
    """
    (first, second), names, reference = axes, results.names, preferred(reference, results)
    boxes(first, results, names)
    sample = this_run(results)
    second.axhspan(-sample.margin, sample.margin, color="#e4e4e4", zorder=0)
    for place, name in enumerate(names, 1):
        low, high, _ = sample.lead(name, reference)
        difference = sample.values[name] - sample.values[reference]
        second.plot([place, place], [low, high], color=colour(name), linewidth=2)
        second.plot(place, difference, "o", color=colour(name), markersize=4.5)
    second.set_yscale("symlog", linthresh=3, linscale=1.5)
    second.yaxis.set_major_locator(FixedLocator([-100, -30, -10, -3, -2, -1, 0, 1, 2, 3, 10, 30]))
    second.yaxis.set_major_formatter(ScalarFormatter())
    second.minorticks_off()
    second.set_xticks(first.get_xticks(), [label.get_text() for label in first.get_xticklabels()])
    second.set(xlim=first.get_xlim(), ylabel=f"difference from {reference}")
    second.grid(axis="x", visible=False)
    for ax in axes:
        ax.tick_params(axis="x", labelsize=8)


def fits_and_times(results: studies.Results) -> Figure:
    """A timing study's fits at each length, and its mean times."""
    names, lengths = results.names, results.settings["lengths"]
    layout = [[length, "time"] for length in lengths]
    figure, axes = plt.subplot_mosaic(layout, figsize=(7, 1 + 1.2 * max(len(lengths), 2)))
    for length in lengths:
        boxes(axes[length], results, names, length=length, algorithm="paper")
        axes[length].set(title=f"$T = {length}$", ylabel="fit (%)")
    for algorithm, words, dashes in [("paper", "paper", "-"), ("default", "fast", "--")]:
        for i, name in enumerate(names):
            times = [
                results.values("seconds", name, length=n, algorithm=algorithm) for n in lengths
            ]
            look = {"marker": "os^"[i % 3], "color": colour(name), "label": f"{name}, {words}"}
            axes["time"].semilogy(lengths, [one.mean() for one in times], dashes, **look)
    axes["time"].set(xlabel="length $T$", ylabel="total time (s)", xticks=lengths)
    low, high = axes["time"].get_ylim()
    axes["time"].set_ylim(low, high * (high / low) ** 0.3)  # room for the legend
    axes["time"].legend(loc="upper left", ncols=2, fontsize=8, columnspacing=1, handlelength=3.5)
    return figure
