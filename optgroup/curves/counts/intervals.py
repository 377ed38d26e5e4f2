"""Confidence limits for the predictions of a fit to counts."""

import numpy as np
from scipy import special

from optgroup.curves.counts.fitting import CountEstimate
from optgroup.estimation.uncertainty.results import Inference
from optgroup.estimation.uncertainty.targets import critical_value


def count_prediction(state: CountEstimate, x: object, level: float) -> Inference:
    """The model at `x`, with Wald limits on the log of a mean or the logit of a probability."""
    model, best = state.estimator.model, state.best
    values, slopes, names = model.predict(x, best.point, best.found)
    error = np.sqrt(np.einsum("ik...,ij...,jk...->k...", slopes, state.covariance, slopes))
    reach = np.multiply.outer([-1, 1], critical_value(level) * error)
    if state.data.trials is None:
        symbol, limits = "mean", np.exp(np.log(values) + reach / values)
    else:
        symbol, limits = "P", special.expit(special.logit(values) + reach / values / (1 - values))
    limits = np.where((values > 0) & (values < state.data.top), limits, np.nan)
    numbers = np.array(np.broadcast_arrays(values, error, *np.where(error == 0, values, limits)))
    notes = []
    if np.isnan(error[:, best.found]).any():
        notes.append("There are no limits where a fit lacks a standard error.")
    if ((values < 0) | (values > state.data.top)).any():
        notes.append("The model has an impossible value at some x, and no limits there.")
    labels = tuple(symbol + name for name in names)
    return Inference(names=labels, numbers=numbers, method="delta", level=level, notes=(*notes,))
