"""The estimators `fit`, `least_squares` and `compare`: model selection and model averaging.

`attempts.estimate` chooses the FIR length (length.py), estimates up to three candidate models
(forms.py), averages them (averaging.py), and builds the `Result` (assemble.py). `attempts.settle`
repeats that with remedies and weights. If the length was not given, the model is then validated on
held-out data (validation.py).

The code calls a candidate model a *form*. Their names appear in ``Result.noise.weights``:

    "white"       the FIR output-error model, y = G u + e
    "unweighted"  the same estimate when the noise is coloured, with a corrected covariance
    "filtered"    the FIR model with autoregressive (AR) noise, y = G u + e / A
    "predictor"   the ARX model, A y = B u + e

Other conventions of this folder:

- A *record* is one experiment. `Records.width` is the number of inputs, and `Records.trend` the
  number of trend terms in each record: none, an offset, or an offset and a slope.
- Until assemble.py, everything is in *normalised units*: each signal is divided by its root mean
  square after detrending.
- ``nll`` is minus twice the log marginal likelihood, up to a constant. A difference of two values
  is therefore a likelihood-ratio statistic.
- A *root* of a covariance matrix is any ``C`` such that the matrix is ``C C'``.
- ``taps`` are the coefficients ``[1, a_1, ..., a_n]`` of the whitening filter ``A``.
- "Benchmark: PART" beside a constant means that ``python -m benchmarks PART`` is the measurement
  to compare before and after changing it. It does not mean that the value was optimised there.
"""
