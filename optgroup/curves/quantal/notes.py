"""What a user should know of a quantal fit."""

import numpy as np

from optgroup.curves.quantal.curve import LogitTerms, trend
from optgroup.curves.quantal.fitting import QuantalEstimate
from optgroup.errors import Note

NO_TREND = Note(
    "The response shows no clear trend with the dose, so only Fieller's and profile intervals "
    "of a dose can be trusted.",
    "no_trend",
)


def design_notes(state: QuantalEstimate, controls: int, df: int) -> tuple[str, ...]:
    (_, tested, responded), notes = state.data, []
    if controls:
        notes.append(
            f"{controls} control {'row is' if controls == 1 else 'rows are'} fitted exactly by "
            "every curve of this family, and left out of the degrees of freedom."
        )
    if df > 0 and tested.mean() < 2:
        notes.append("With fewer than 2 items a row, the tests of fit have no p-value.")
    if state.method == "pearson" and tested.mean() < 5:
        notes.append("With few items a row, minimum chi-square flattens the curve; prefer mle.")
    if state.method == "minimum_logit" and ((responded == 0) | (responded == tested)).any():
        notes.append("In the logits, a response of 0% is taken as 1/2n, and 100% as 1 - 1/2n.")
    return tuple(notes)


def quantal_cautions(state: QuantalEstimate, terms: LogitTerms, pvalue: float) -> tuple[str, ...]:
    curve, assay, point, notes = state.curve, state.data, state.point, []
    if not state.has_errors:
        notes.append(
            "There are no standard errors, as the likelihood is not regular at this estimate."
        )
    sparse = np.count_nonzero(assay.tested * np.exp(np.minimum(*terms[:2])) < 1)
    if pvalue >= 0 and sparse > len(assay.dose) / 4:
        notes.append(
            f"{sparse} rows expect less than 1 response or failure, so the p-values are rough."
        )
    if pvalue < 0.05:
        notes.append(
            "The data stray from the curve by more than binomial chance, so the errors are too "
            "small; try another family, or the log of the dose."
        )
    if assay.dose.ndim == 1 and len(np.unique(assay.dose)) > 1:
        ranks = np.unique(assay.dose, return_inverse=True)[1]
        deviate = (trend(ranks, *assay[1:]) * curve.sign(point))[0]
        if curve.is_level(point):
            notes.append("The best curve is level, so it gives no tolerance or effective dose.")
        elif curve.size > 1 and abs(deviate) < 1.96:
            notes.append(NO_TREND)
        elif curve.size == 1 and deviate < -1.96:
            notes.append(
                "The response moves against this curve, whose direction is not estimated; give a "
                "known slope of the other sign, or count the items that did not respond."
            )
    return tuple(notes)
