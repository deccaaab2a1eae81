"""The layer for measured data: `fit`, and everything that serves it.

It uses the kernels. The paper's layer (`kernels`, `paper` and `studies`) imports nothing from it.
"""

from .errors import AccuracyWarning as AccuracyWarning
from .errors import ClippedWarning as ClippedWarning
from .errors import CollinearWarning as CollinearWarning
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataWarning as DataWarning
from .errors import DelayWarning as DelayWarning
from .errors import DriftWarning as DriftWarning
from .errors import FeedbackWarning as FeedbackWarning
from .errors import FrozenWarning as FrozenWarning
from .errors import IndexWarning as IndexWarning
from .errors import KernelcoreWarning as KernelcoreWarning
from .errors import LengthWarning as LengthWarning
from .errors import NoiseWarning as NoiseWarning
from .errors import OutlierWarning as OutlierWarning
from .errors import ReductionWarning as ReductionWarning
from .errors import StabilityWarning as StabilityWarning
from .errors import ValidationWarning as ValidationWarning
from .errors import WeakInputWarning as WeakInputWarning
from .errors import silenced as silenced
from .estimation.comparison import Comparison as Comparison
from .estimation.comparison import Score as Score
from .estimation.comparison import compare as compare
from .estimation.fitting import fit as fit
from .estimation.holdout import fit_percent as fit_percent
from .estimation.least_squares import least_squares as least_squares
from .likelihood import neg_log_likelihood as neg_log_likelihood
from .result import Forecast as Forecast
from .result import FrequencyResponse as FrequencyResponse
from .result import Noise as Noise
from .result import Residuals as Residuals
from .result import Result as Result
from .result import Results as Results
from .result import TimeResponse as TimeResponse
