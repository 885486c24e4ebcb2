"""Leave out one set of covariates, and measure what changes."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from gammacal.bounds.interface import Fit
from gammacal.calibration.benchmark.chance import chance_strength
from gammacal.calibration.benchmark.omissions import Omission
from gammacal.calibration.benchmark.shift import covering_gamma, largest_shift
from gammacal.nuisance.models import Models
from gammacal.nuisance.treatment_scores import LogOdds
from gammacal.numerics.compiled import Floats

_UNKNOWN = {"chance": math.nan, "ci_lower": math.nan, "ci_upper": math.nan, "above_chance": None}


class Measurement(NamedTuple):
    row: dict[str, Any]
    is_extreme: bool  # whether the row that sets Γ is all but certain of its treatment
    shifts: Floats  # of the estimate, at each point


class Measurer:
    """Compares the treatment's ``model`` with and without some covariates (Algorithm 1)."""

    def __init__(self, fit: Fit, model: LogOdds) -> None:
        self._fit, self._model, self._study = fit, model, fit.study
        self._full = model.full_scores()
        self._estimate = np.full(1, np.nan)
        with suppress(ValueError):  # The benchmark stands even where the effect has no estimate.
            fit.bounds.estimate(1.0)
            self._estimate = self._estimate_from(fit.models.reduced(fit.study.covariates))

    def __call__(self, omission: Omission) -> Measurement:
        names, omitted = omission
        kept = [name for name in self._study.covariates if name not in omitted]
        models = self._fit.models.reduced(kept) if len(names) == 1 else None
        reduced, used = self._model.scores(kept, models), self._study.w > 0
        log_ratios = (self._full - reduced)[..., used]
        strengths = np.median([_strengths(split, self._study.w[used]) for split in log_ratios], 0)
        row = {"omitted": " + ".join(names), "size": len(names)}
        row |= zip(("gamma", "gamma_plus", "gamma_minus", "gamma_95"), strengths, strict=True)

        shifts, reading = np.full(1, np.nan), _UNKNOWN
        if models is not None:
            reading = self._beside_chance(strengths[0], omitted, models, reduced)
            if np.isfinite(self._estimate).all():
                shifts = self._estimate_from(models) - self._estimate
        extreme = np.abs(log_ratios).argmax()
        return Measurement(
            row | reading | {"shift": largest_shift(shifts)},
            any(self._model.is_extreme(s[..., used].flat[extreme]) for s in (self._full, reduced)),
            shifts,
        )

    def covering_gamma(self, measurement: Measurement) -> float:
        if np.isnan(measurement.shifts).any():
            return math.nan
        return covering_gamma(self._fit.bounds, measurement.shifts)

    def _estimate_from(self, models: Models) -> Floats:
        return self._fit.with_models(models).bounds.estimate(1.0)[:, 0]

    def _beside_chance(
        self, gamma: float, omitted: frozenset[str], models: Models, scores: Floats
    ) -> dict[str, Any]:
        """The error in log Γ is at most what noise alone would give, so that sets the interval."""
        study, kept = self._study, models.treatment_design
        if (working := self._model.working_fit(kept, scores)) is None:
            return _UNKNOWN
        chance, is_clear = 1.0, False
        if (columns := self._model.design.columns_of(omitted)).size:
            clusters = None if study.cluster is None else study.units
            chance, is_clear = chance_strength(
                working, kept.matrix, columns, clusters, self._model.folds, self._fit.options.alpha
            )
        lower = max(gamma / chance, 1.0) if is_clear else 1.0
        return {
            "chance": chance,
            "ci_lower": lower,
            "ci_upper": float(gamma) * chance,
            "above_chance": bool(lower > 1),
        }


def _strengths(log_ratios: Floats, w: Floats) -> Floats:
    """Γ, Γ⁺, Γ⁻ and the 95th percentile, from ratios with the rows on their last axis."""
    sizes = np.abs(log_ratios).reshape(-1, len(w)).max(axis=0)
    level = 0.95 - 1e-9  # The allowance stops rounding from deciding between two rows.
    usual = np.quantile(sizes, level, method="inverted_cdf", weights=w if np.ptp(w) else None)
    logs = [sizes.max(), log_ratios.max(), -log_ratios.min(), usual]
    return np.exp(np.minimum(logs, 700))
