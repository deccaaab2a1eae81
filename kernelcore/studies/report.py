"""A column of a study's results as a box plot, a LaTeX table and a printed summary."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from ..checks import Array
from .statistics import Paired
from .table import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The characters that LaTeX would not print as they are.
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "_%&$#{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
)


def boxplot(series: dict[str, Array], column: str, ax: "Axes | None") -> "Axes":
    """Draw a box for each list of values. Those that are missing are counted in its label."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("boxplot needs matplotlib; run: pip install matplotlib") from error
        ax = pyplot.subplots()[1]
    failed = {name: int((~np.isfinite(values)).sum()) for name, values in series.items()}
    ax.boxplot(
        [values[np.isfinite(values)] for values in series.values()],
        patch_artist=True,
        widths=0.6,
        boxprops={"facecolor": "#c6dbef"},
        medianprops={"color": "black"},
        flierprops={"marker": ".", "markersize": 3, "markeredgecolor": "#555555"},
    )
    labels = [f"{name}\n({count} failed)" if count else name for name, count in failed.items()]
    labels = [label.replace("$", r"\$").replace(", ", "\n") for label in labels]
    ax.set_xticks(range(1, len(series) + 1), labels)
    ax.set_ylabel(_title(column), parse_math=False)
    ax.grid(axis="x", visible=False)
    return ax


def latex(
    series: dict[str, Array], column: str, reference: str | None, leads: dict[str, Paired]
) -> str:
    """A ``tabular`` with a row for each list of values, and its paired difference from `leads`."""

    def number(value: float, sign: str = "") -> str:
        form = "z.1f" if column == "fit" else "z#.3g"
        digits, _, power = figure(value, sign + form).partition("e")
        text = digits.removesuffix(".") + (rf" \times 10^{{{int(power)}}}" if power else "")
        return f"${text}$" if np.isfinite(value) else text

    title = _title(column).translate(_LATEX)
    rows = [["Estimator", "Experiments", "Failed", f"Median {title}", f"Mean {title}"]]
    if reference is not None:
        rows[0] += [f"Difference from {reference.translate(_LATEX)}", r"95\% interval"]
    for name, values in series.items():
        counts = [str(len(values)), str((~np.isfinite(values)).sum())]
        row = [name.translate(_LATEX), *counts, number(np.median(values)), number(values.mean())]
        if lead := leads.get(name):
            row += [number(lead.median, "+"), f"{number(lead.low)} to {number(lead.high)}"]
        rows.append(row + [""] * (len(rows[0]) - len(row)))
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    begin = r"\begin{tabular}{l" + "r" * (len(rows[0]) - 1) + "}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"])


def _title(column: str) -> str:
    return "fit (%)" if column == "fit" else column


def figure(value: float, form: str) -> str:
    """A number, or a dash if it is not defined."""
    return format(value, form) if np.isfinite(value) else "--"


def aligned(rows: list[list[str]]) -> list[str]:
    """The lines of the summary's table. Its second and third columns are text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    forms = [f"{{:{'<' if i in (1, 2) else '>'}{width}}}" for i, width in enumerate(widths)]
    return ["  ".join(forms).format(*row) for row in rows]


def notes(rows: list[Row]) -> list[str]:
    """What a reader of these rows' summary must also know."""
    bounds = Counter(name for row in rows for name in (row.get("at_bound") or "").split())
    counts = {f"{name} is at a bound of its family": count for name, count in bounds.items()}
    counts["the search did not converge"] = sum(row["status"] == "not converged" for row in rows)
    if errors := [row["error"] for row in rows if row.get("error")]:
        counts[f"errors such as {errors[0]:.200}"] = len(errors)
    return [f"{what} in {count} of {len(rows)} fits" for what, count in counts.items() if count]
