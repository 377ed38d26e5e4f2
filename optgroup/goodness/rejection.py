"""How often one test, with its intervals chosen, rejects under an alternative."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optgroup.arrays import Array
from optgroup.design.criteria import noncentral_power
from optgroup.design.information import with_ends
from optgroup.errors import InputError
from optgroup.estimation.estimators import MaximumLikelihood
from optgroup.estimation.irregular import irregular
from optgroup.estimation.observations import Recording
from optgroup.families import Model
from optgroup.goodness.alternative import Contrast
from optgroup.goodness.counts import CountLikelihood, fitting_cuts, value_cuts
from optgroup.goodness.edf import EDF_STATISTICS
from optgroup.goodness.procedure import Experiment, Outcome, PooledProcedure, Procedure
from optgroup.goodness.statistics import (
    CORRECTED,
    NO_LOSS,
    chernoff_lehmann_sf,
    degrees_of_freedom,
    too_sparse,
    weighted_sf,
)
from optgroup.replicates import simulate_null, simulated_pvalues

# The size of the table of expected counts, at which no class is taken for empty.
_HUGE = 1e15
# The noncentral law takes the counts' variances from the hypothesis. It is rough once a
# probability under the alternative differs from that by more than this factor.
_DISTANT = 1.5
_MOST_VALUES = 2e9


@dataclass(frozen=True, eq=False)
class PlannedTest:
    """With `cumulative`, the boundaries follow the fit of each raw sample.

    An EDF statistic reads `exact` values, or else the counts. It has no noncentral law, so the
    limiting figures are then Pearson's at these boundaries, and serve only to start a search.
    """

    contrast: Contrast
    statistic: str
    level: float
    boundaries: Array
    cumulative: Array | None
    exact: bool = False

    @property
    def chi_square(self) -> bool:
        return self.statistic not in EDF_STATISTICS

    @cached_property
    def null_model(self) -> Model:
        """The hypothesis that is tested in the end, once the estimates have settled."""
        contrast = self.contrast
        counted = contrast.model.free and not contrast.from_sample
        return contrast.nearest_in(self.boundaries) if counted else contrast.null_model

    @cached_property
    def _procedure(self) -> Procedure:
        model, raw = self.contrast.model, self.contrast.from_sample
        edges, cumulative = with_ends(self.boundaries), self.cumulative if raw else None
        names = (self.statistic if self.chi_square else "pearson",)
        if raw and model.law.discrete:
            fine = np.union1d(edges, fitting_cuts(self.null_model))
            kept = np.searchsorted(fine, edges)
            estimator = CountLikelihood(model, fine)
            return PooledProcedure(model, "mle", estimator, names, fine, Recording(), kept=kept)
        return Procedure(
            model, "mle", MaximumLikelihood(model), names, edges, Recording(), cumulative, raw
        )

    @cached_property
    def _simulated_procedure(self) -> Procedure:
        procedure = replace(self._procedure, names=(self.statistic,))
        if not self.exact:
            return procedure
        if procedure.model.law.discrete:
            model, edges = procedure.model, with_ends(value_cuts(self.null_model))
            coarser = with_ends(fitting_cuts(self.null_model))
            edges, estimator = np.union1d(edges, coarser), CountLikelihood(model, coarser)
            return Procedure(model, "mle", estimator, procedure.names, edges, Recording())
        return replace(procedure, edges=with_ends(np.empty(0)), cumulative=None, needs_values=True)

    @cached_property
    def _exemplary(self) -> Outcome:
        """The outcome for counts that are exactly those expected under the alternative."""
        shares = self.contrast.true_probabilities(self._procedure.edges[1:-1])
        table = self._procedure.table(_HUGE * shares[:, None], None)
        return self._procedure.outcome(
            table, self.null_model.coords[:, None], np.ones(1, dtype=bool)
        )

    @cached_property
    def _chernoff_lehmann_terms(self) -> tuple[Array, Array]:
        """The Chernoff-Lehmann weights, and each one's squared shift for one observation."""
        if not self.contrast.from_sample or self.statistic in CORRECTED:
            return np.empty(0), np.empty(0)
        losses, directions = self._procedure.losses(self._exemplary)
        score = self._exemplary.classes.score[..., 0] @ self.contrast.true_probabilities(
            self.boundaries
        )
        return losses, np.where(losses < 1 - NO_LOSS, (score @ directions) ** 2 / (1 - losses), 0)

    @cached_property
    def df(self) -> int:
        restores = self.statistic == "nikulin" and self.contrast.from_sample
        losses = self._procedure.losses(self._exemplary)[0] if restores else np.empty(0)
        rank = len(self.contrast.model.free)
        return degrees_of_freedom(self._procedure.names[0], len(self.boundaries) + 1, rank, losses)

    @cached_property
    def unit_noncentrality(self) -> float:
        """The noncentrality for one observation."""
        value = float(self._procedure.statistics(self._exemplary)[0, 0]) / _HUGE
        return 0.0 if value < 1e-14 or self.contrast.is_truth(self.null_model) else value

    @cached_property
    def irregular(self) -> bool:
        """Whether an estimated end of the support leaves the test with no limiting law."""
        return irregular(self.null_model)

    @cached_property
    def critical_value(self) -> float:
        """The critical value by the limiting law."""
        from scipy.optimize import brentq

        weights = self._chernoff_lehmann_terms[0]
        highest = 4.0 * (self.df + len(weights) - np.log(self.level))
        return float(
            brentq(lambda x: chernoff_lehmann_sf(x, self.df, weights) - self.level, 0, highest)
        )

    def sparse(self, n: int) -> bool:
        expected = n * self._exemplary.classes.probability[:, 0]
        return self.chi_square and too_sparse(self.statistic, expected, self.df)

    @property
    def distant(self) -> bool:
        ratios = (
            self.contrast.true_probabilities(self.boundaries)
            / self._exemplary.classes.probability[:, 0]
        )
        return bool(ratios.max() > _DISTANT or ratios.min() < 1 / _DISTANT)

    def noncentral(self, n: int) -> float:
        """The power by the limiting law under close alternatives."""
        weights, shifts = self._chernoff_lehmann_terms
        if self.unit_noncentrality == 0:
            return self.level
        if not weights.size or n * self.unit_noncentrality > 1e5:
            return noncentral_power(n * self.unit_noncentrality, self.df, self.level)
        varies = weights > NO_LOSS
        rest = max(self.unit_noncentrality - shifts.sum(), 0.0)
        return weighted_sf(
            self.critical_value - n * shifts[~varies].sum(),
            np.append(1.0, weights[varies]),
            np.append(self.df, np.ones(varies.sum())),
            n * np.append(rest, shifts[varies] / weights[varies]),
        )

    def simulated(
        self, n: int, simulations: int, seed: int, executor: Executor | None = None
    ) -> tuple[float, float, int]:
        """The share rejected, its standard error, and the replicates that had no estimate."""
        rng = np.random.default_rng(seed)
        drawn = self._draw(self.contrast.truth, n, simulations, rng, executor)
        if self.chi_square and not (self.sparse(n) or self.irregular):
            power, spread = float((drawn > self.critical_value).mean()), 0.0
        else:
            if self.level * (simulations + 1) < 1:
                raise InputError(
                    f"{simulations} simulations can give no p-value below the level "
                    f"{self.level:g}; use {np.ceil(1 / self.level):.0f} or more"
                )
            null = self._draw(self.null_model, n, simulations, rng, executor)
            pvalues = simulated_pvalues(drawn, null)
            error = np.sqrt(self.level * (1 - self.level) / len(null))
            # The critical value's error is read off the power at levels either side, which must
            # both be within reach: below the smallest p-value nothing is ever rejected.
            lowest = max(self.level - error, 1 / (1 + len(null)))
            levels = (lowest, self.level, lowest + 2 * error)
            less, power, more = (float((pvalues <= level).mean()) for level in levels)
            spread = (more - less) / 2
        # One more of each outcome keeps the error above 0 when all or none are rejected.
        share = (power * len(drawn) + 1) / (len(drawn) + 2)
        stderr = float(np.sqrt(share * (1 - share) / len(drawn) + spread**2))
        return power, stderr, simulations - len(drawn)

    def _draw(
        self,
        truth: Model,
        n: int,
        simulations: int,
        rng: np.random.Generator,
        executor: Executor | None,
    ) -> Array:
        start = self.null_model.coords[:, None]
        experiment = Experiment(self._simulated_procedure, truth, n, start)
        if experiment.values_drawn * simulations > _MOST_VALUES:
            raise InputError(
                f"{simulations:,} samples of {n:,} values are too many to simulate; ask for fewer "
                "simulations, or use a chi-square statistic and its noncentral law"
            )
        drawn = simulate_null(
            experiment,
            simulations,
            experiment.values_drawn,
            rng,
            executor,
            unit=f"simulated samples of {n}",
            remedy="use a larger n, or estimate fewer parameters",
        )
        return np.asarray(drawn.replicates[0])
