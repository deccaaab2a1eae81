"""One plot style, and one colour per kernel, for the whole book.

The hues are those of Okabe and Ito, which colour-blind readers can tell apart. Orders above two
share their family's hue, darken with the order, and differ in their dashes too.
"""

import base64
import io
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display
from matplotlib.colors import ListedColormap, to_hex, to_rgb
from matplotlib.figure import Figure
from PIL import Image

import kernelcore as kc
from kernelcore import studies

from . import narrow
from .digests import digest

_COLOURS = {
    "true": "#000000",
    "LS": "#8c8c8c",
    "N4SID": "#4d4d4d",
    "DI": "#b8a800",
    "DC": "#e69f00",
    "DC+": "#e69f00",
    "TC": "#56b4e9",
    "DC2": "#d55e00",
    "DC2s": "#d55e00",
    "TC2": "#0072b2",
    "SS": "#cc79a7",
    "GC": "#009e73",
    "OC": "#a4243b",
    "HF": "#9f94d8",
    "HF2": "#5d47b5",
    "HC": "#c49a85",
    "HC2": "#8c5640",
}
_DASHES = {3: (5, 1.5), 4: (5, 1.5, 1, 1.5), 5: (2.5, 1.5), 6: (1, 1.2)}
# Enough for a figure enlarged to 1400 pixels, and for a phone with two dots to each pixel.
_DPI, _NARROW_DPI = 200, 170


def _order(name: str) -> int:
    return int(name[2:]) if name[2:].isdigit() else 1


def colour(name: str) -> str:
    """The colour of a kernel ("TC2", "DC5", ...), of least squares ("LS") or of "true"."""
    if name in _COLOURS:
        return _COLOURS[name]
    if name[:2] + "2" not in _COLOURS or _order(name) < 3:  # a reader's own
        return _COLOURS["LS"]
    shade = 0.84 ** (_order(name) - 2)
    red, green, blue = to_rgb(_COLOURS[name[:2] + "2"])
    return to_hex((shade * red, shade * green, shade * blue))


def style(name: str) -> dict[str, Any]:
    """Keyword arguments for ``ax.plot``: the kernel's colour, dashes and label."""
    dashes = _DASHES.get(_order(name))
    return {"color": colour(name), "label": name, "linestyle": (0, dashes) if dashes else "-"}


def boxes(ax: plt.Axes, results: studies.Results, names: list[str], **where: Any) -> None:
    """The box plot of `Results.boxplot`, with each kernel in its colour."""
    results.boxplot(names, ax=ax, **where)
    for box, name in zip(ax.patches, names, strict=True):
        box.set_facecolor((colour(name), 0.7))


def draw_estimate(ax: plt.Axes, g: np.ndarray, std: np.ndarray, hue: str) -> None:
    """An impulse response from lag one, with its 95% credible interval."""
    lags = np.arange(1, len(g) + 1)
    ax.plot(lags, g, color=hue)
    ax.fill_between(lags, g - 1.96 * std, g + 1.96 * std, color=hue, alpha=0.22, linewidth=0)


def pattern(ax: plt.Axes, matrix: np.ndarray, title: str, marked: object = False) -> None:
    """Draw where a matrix is not zero, in blue, or in orange where `marked`."""
    shown = np.abs(matrix) > 1e-9 * np.abs(matrix).max()
    rows, columns = shown.shape
    ax.imshow(
        shown * (1.0 + marked),
        cmap=ListedColormap(["white", _COLOURS["TC2"], _COLOURS["DC"]]),
        vmin=0,
        vmax=2,
        extent=(0.5, columns + 0.5, rows + 0.5, 0.5),
    )
    ax.set(title=title, xticks=[1, columns], yticks=[1, rows])
    ax.set_xticks(np.arange(columns + 1) + 0.5, minor=True)
    ax.set_yticks(np.arange(rows + 1) + 0.5, minor=True)
    ax.grid(False)
    ax.grid(which="minor", color="#c8c8c8", linewidth=0.8)
    ax.set_axisbelow(False)
    ax.tick_params(which="both", length=0)
    ax.spines[:].set(visible=True, color="#c8c8c8")


def poles_and_spectra(kernels: dict[str, tuple[kc.Kernel, str]]) -> Figure:
    """For each title, a kernel's poles in the unit disc above its spectrum, in a given colour."""
    figure, axes = plt.subplots(2, len(kernels), figsize=(7, 3.7), sharey="row")
    theta = np.linspace(0, np.pi, 400)
    for (disc, below), (title, (kernel, hue)) in zip(axes.T, kernels.items(), strict=True):
        disc.add_patch(plt.Circle((0, 0), 1, fill=False, color="#8c8c8c"))
        poles = np.sqrt(kernel.decay) * np.array(kernel.poles)
        for pole, count in zip(*np.unique(poles, return_counts=True), strict=True):
            disc.plot(pole.real, pole.imag, "x", color=hue, markersize=8, markeredgewidth=2)
            if count > 1:
                disc.text(0.6 * pole.real, 0.15, f"({count})", ha="center", fontsize=9)
        disc.set(title=title, aspect=1, xlim=(-1.1, 1.1), ylim=(-1.1, 1.1), yticks=[-1, 0, 1])
        spectrum = kernel.psd(theta)
        below.plot(theta, 10 * np.log10(spectrum / spectrum.max()), color=hue)
        below.set_xticks([0, np.pi / 2, np.pi], ["0", r"$\pi/2$", r"$\pi$"])
        below.set_xlabel(r"frequency $\vartheta$")
    axes[0, 0].set_ylabel("imaginary part")
    axes[1, 0].set_ylabel("decibels")
    return figure


def transition(order: int) -> Figure:
    """One draw from DC of this order, from the same white noise, as alpha runs from 0 to 1."""
    figure, ax = plt.subplots()
    for alpha in np.linspace(0, 1, 6):
        kernel = kc.DC(alpha=alpha, beta=0.8, order=order)
        draw = kernel.sample(50, rng=3) / np.sqrt(np.linalg.norm(kernel.matrix(50), 2))
        shade = mpl.colormaps["cividis"](0.85 * (1 - alpha))
        ax.plot(np.arange(1, 51), draw, color=shade, label=rf"$\alpha = {alpha:.1f}$")
    ax.set(xlabel="lag $t$", ylabel="$g_t$")
    ax.legend(ncols=2)
    return figure


def kernel_map(beta: float) -> Figure:
    """The kernels up to order two, placed by the sum and the product of their poles."""
    figure, ax = plt.subplots(figsize=(7, 4.6))
    reach = beta**-0.5

    def place(kernel: kc.Kernel) -> np.ndarray:
        poles = (1, 1 / kernel.gamma) if isinstance(kernel, kc.SS) else (*kernel.poles, 0)[:2]
        return np.real([sum(poles), np.prod(poles)])

    def line(kind: Any, order: int, ends: tuple[float, float], name: str, **look: Any) -> None:
        places = [place(kind(alpha=alpha, beta=beta, order=order)) for alpha in ends]
        ax.plot(*np.transpose(places), color=colour(name), **look)

    def label(text: str, where: Any, offset: tuple[float, float], name: str = "") -> None:
        look = {"ha": "center", "va": "center", "color": colour(name) if name else "black"}
        ax.annotate(text, where, offset, textcoords="offset points", **look)

    corners = [-2 * reach, 2 * reach, 0], [reach**2, reach**2, -(reach**2)]
    ax.fill(*corners, facecolor="none", edgecolor=colour("LS"))
    sums = np.linspace(-2 * reach, 2 * reach)
    ax.fill_between(sums, sums**2 / 4, reach**2, color=colour("OC"), alpha=0.12, linewidth=0)
    path = [place(kc.GC(gamma=gamma, beta=beta)) for gamma in (0, 1, 2)]
    ax.plot(*np.transpose(path), color=colour("GC"), linewidth=9, alpha=0.45)
    whole = (-0.999 * reach, 0.999 * reach)
    line(kc.DC, 1, whole, "DC")
    for kind, name in [(kc.DC, "DC2"), (kc.HC, "HC2")]:
        line(kind, 2, whole, name, linestyle="--", linewidth=1)
        line(kind, 2, (0, 1), name)
    for kernel, offset in [
        (kc.DI(beta=beta), (0, -14)),
        (kc.TC(beta=beta), (6, -14)),
        (kc.HF(beta=beta), (-6, -14)),
        (kc.TC(beta=beta, order=2), (-24, 6)),
        (kc.HF(beta=beta, order=2), (24, 6)),
        (kc.SS(gamma=beta ** (1 / 3)), (-18, 8)),
    ]:
        ax.plot(*place(kernel), "o", color=colour(kernel.name), markeredgecolor="black")
        label(kernel.name, place(kernel), offset)
    label("OC", (0, 0.6 * reach**2), (0, 0), "OC")
    label("GC", (0.55, 0), (0, 14), "GC")
    label("DC", (-0.5, 0), (0, -10), "DC")
    label("DC2", (1.5, 0.5), (-26, 6), "DC2")
    label("HC2", (-1.5, 0.5), (22, 6), "HC2")
    ax.set(xlabel="sum of the poles, $p_1 + p_2$", ylabel="product of the poles, $p_1 p_2$")
    ax.grid(False)
    return figure


def _png(figure: Figure, dpi: int) -> tuple[bytes, int]:
    """The image and its width in pixels. A palette of 256 colours cuts its size to a third."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=dpi, bbox_inches="tight")
    image = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(small, "png", optimize=True, dpi=(dpi, dpi))
    return small.getvalue(), image.width


def show(figure: Figure) -> None:
    """Display a figure, with a digest of what is drawn as its text form.

    nbval ignores images but compares text, so a curve that changes fails the check. A PDF for
    download and a narrow image for phones go into the metadata, since notebook viewers would
    display them in place of the image.
    """
    image, pixels = _png(figure, _DPI)
    data = {"image/png": image, "text/plain": digest(figure)}
    pdf = io.BytesIO()
    undated = dict.fromkeys(["Creator", "Producer", "CreationDate"])  # the same bytes in every run
    figure.savefig(pdf, format="pdf", bbox_inches="tight", metadata=undated)
    files = {"pdf": pdf.getvalue()}
    if narrow.rearrange(figure):
        files["narrow"], _ = _png(figure, _NARROW_DPI)
    metadata = {name: base64.b64encode(file).decode() for name, file in files.items()}
    size = {"image/png": {"width": round(pixels * figure.dpi / _DPI)}}
    display(data, metadata=metadata | size, raw=True)
    plt.close(figure)


mpl.rcParams.update(
    {
        "figure.figsize": (7.0, 3.2),
        "figure.dpi": 130,
        "figure.constrained_layout.use": True,
        "figure.facecolor": "white",
        "font.size": 10.5,
        "axes.titlesize": 10.5,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#e8e8e8",
        "lines.linewidth": 1.6,
        "legend.frameon": False,
        "legend.fontsize": 9.5,
        "image.cmap": "cividis",
    }
)
