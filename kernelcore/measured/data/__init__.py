"""Read and check the caller's data, scale them, and reduce them to sufficient statistics.

The data pass through `tables` and `clocks` (one argument), `reading` (inputs paired with outputs),
`records` (one output, scaled) and `regression` (the FIR regression ``y = A g + e``). The likelihood
sees only the interface in `moments`.

These terms are used throughout the folder.

    record     one experiment: an input and an output time series of equal length
    taps       the coefficients of an FIR filter, starting at lag zero
    gap        output samples that were not observed, marked by NaN
    trend      the number of unknown trend terms per record: 0, 1 (offset) or 2 (offset and drift)
    block      the columns of ``A`` that hold the lags of one signal; see `blocks`
"""

from .moments import Moments
from .reading import Data, Layout, read_data
from .records import Records
from .regression import Regression

__all__ = ["Data", "Layout", "Moments", "Records", "Regression", "read_data"]
