"""Tuning the hyperparameters of one model by minimising its negative log marginal likelihood.

`search` is the entry point. It finds starting points by a grid search on a truncated model (`scan`,
`starts`), and refines them by a trust-region Newton method (`descent`) on the `objective`, in the
coordinates that `families` defines. "The likelihood" in this folder is short for twice the negative
log marginal likelihood, so a rise of one in it is about one standard error of a hyperparameter.

A *response* is the coefficients of one block, and has a prior of its own. Constants that are
not derived in their comments are design choices. Judge a change to one by its missed minima, with
``python -m benchmarks optimum slow-inputs search``, and by its time, with ``structured small``.
"""
