"""The results for several outputs of one system."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...checks import Array
from ..data.reading import read_later
from . import export, plotting
from .forecast import Forecast
from .result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Results(tuple[Result, ...]):
    """A tuple with a `Result` for each column of ``y``. Its methods act on all the outputs."""

    def predict(
        self, u: Any, *, y: Any = None, steps: int | None = None, before: Any = None
    ) -> Array:
        """Simulate or predict every output, with a column for each; see `Result.predict`."""
        inputs, outputs = self._read(u, y)
        columns = [
            result.predict(inputs, y=None if y is None else own, steps=steps, before=before)
            for result, own in zip(self, outputs.T, strict=True)
        ]
        return np.column_stack(columns)

    def forecast(
        self,
        u: Any,
        y: Any = None,
        level: float = 0.95,
        *,
        before: Any = None,
    ) -> Forecast:
        """Forecast every output, with a column for each; see `Result.forecast`."""
        inputs, past = self._read(u, y)
        pairs = zip(self, past.T, strict=True)
        found = [result.forecast(inputs, own, level, before=before) for result, own in pairs]
        return Forecast(*map(np.column_stack, zip(*found, strict=True)))

    def _read(self, u: Any, y: Any) -> tuple[Array, Array]:
        """Read one record, matching its columns to those of the training data."""
        labels = tuple(label for result in self for label in result.layout.outputs)
        widths = self[0]._widths[0], len(self)
        return read_later(u, y, self[0].layout._replace(outputs=labels), widths)

    def plot(self, ax: Any = None, kind: plotting.Kind = "impulse", **options: Any) -> "list[Axes]":
        """Draw each output as `Result.plot` does, on its own axes in `ax` or on new ones."""
        if ax is None:
            pyplot = export.optional("matplotlib.pyplot", "plot", "matplotlib")
            ax = pyplot.subplots(len(self), sharex=True, layout="constrained")[1]
        if np.size(ax) != len(self):
            raise ValueError(f"ax must hold {len(self)} axes, one per output; got {np.size(ax)}")
        axes = [
            result.plot(one, kind, **options)
            for result, one in zip(self, np.ravel(ax), strict=True)
        ]
        for j, (one, result) in enumerate(zip(axes, self, strict=True)):
            one.set_title(plotting.as_text(result.output_name or f"output {j}"))
        return axes

    def to_dlti(self, dt: float | bool | None = None, *, order: export.Order = None) -> Any:
        """Return one `scipy.signal.dlti` with every output. `order` is per output."""
        parts = export.stacked([result._realise(order) for result in self])
        return export.to_dlti(parts, export.sample_time(dt, self[0].dt))

    def to_control(self, dt: float | bool | None = None, *, order: export.Order = None) -> Any:
        """Return one python-control system with every output. `order` is per output."""
        parts = export.stacked([result._realise(order) for result in self])
        names = [result.output_name for result in self]
        return export.to_control(
            parts, export.sample_time(dt, self[0].dt), self[0].input_names, names
        )

    def __repr__(self) -> str:
        """Summarise each output's result, after its index."""
        return "\n".join(f"[{j}] {result!r}" for j, result in enumerate(self))


if TYPE_CHECKING:
    # fit returns a Result or Results according to the number of columns of y, which a type checker
    # cannot see. A union would force every caller to test which it got, so for type checking Fitted
    # inherits from both.
    class Fitted(Result, Results):  # type: ignore[misc]
        """The static type of a fit, which has the attributes of `Result` and of `Results`."""
else:
    Fitted = Result | Results


def together(results: list[Result]) -> Fitted:
    """Return the only result if there is one output, and `Results` if there are several."""
    return cast("Fitted", Results(results) if len(results) > 1 else results[0])
