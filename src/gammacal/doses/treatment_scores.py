"""The density of the dose, as a benchmark refits it to subsets of the covariates."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gammacal.doses.density import Density, DoseScale, density_design
from gammacal.doses.weighting import default_doses, heap_notes
from gammacal.notes import Note, Weight
from gammacal.nuisance.design import Design
from gammacal.nuisance.models import Models
from gammacal.nuisance.treatment_scores import LogOdds, WorkingFit
from gammacal.numerics.compiled import Floats
from gammacal.numerics.linear import LeastSquares
from gammacal.numerics.resampling import Folds
from gammacal.numerics.wide_linear import WideLinear

_EXTREME = np.log(1e-4)  # a density, for a dose whose standard deviation is about 1
_COVERED = 0.99


def ratio_limit(log_ratios: Floats, log_densities: Floats, w: Floats) -> float:
    """log 2q, where q is the Γ that holds for 99% of people at the doses they would take.

    q is the 0.99 quantile of max(r, 1/r), where r = f(t | x) / f(t | fewer covariates), and
    each pair of a dose and a row has the weight w f(t | x). Two densities can have any ratio far
    out in their tails, where the model is extrapolated and a pair has almost no weight. The factor
    of two leaves the largest ratio alone wherever it is of a piece with the rest.
    """
    weights = w * np.exp(log_densities - log_densities[:, w > 0].max())
    usual = np.quantile(np.abs(log_ratios), _COVERED, method="inverted_cdf", weights=weights)
    return float(usual + np.log(2))


class LogDensities(LogOdds):
    """Every row's cross-fitted log density at each of the doses.

    Under "auto", a density on fewer covariates is kept within ``ratio_limit`` of the full one.
    """

    def __init__(
        self,
        models: Models,
        doses: Floats | None,
        model: Any,
        spread_design: Design | None,
        *,
        cross_fit: bool,
    ) -> None:
        super().__init__(models, cross_fit=cross_fit)
        study, self._spread_design = models.study, spread_design
        self._model, self._scale = model, DoseScale(study.t, study.w)
        self._doses = default_doses(study) if doses is None else doses
        low, high = np.sort(study.t[study.w > 0])[[0, -1]]
        if self._doses[0] < low or self._doses[-1] > high:
            raise ValueError(f"doses must lie among those observed, from {low:.4g} to {high:.4g}")

    @property
    def design(self) -> Design:
        return density_design(self._models, self._model)

    def full_scores(self) -> Floats:
        return self._full

    @cached_property
    def _full(self) -> Floats:
        return super().scores(self._study.covariates)

    def scores(self, covariates: Sequence[str], reduced: Models | None = None) -> Floats:
        scores = super().scores(covariates, reduced)
        for own, full in zip(scores, self._full, strict=True) if self._models.adapts else ():
            limit = ratio_limit(full - own, full, self._study.w)
            np.clip(own, full - limit, full + limit, out=own)
        return scores

    def working_fit(self, design: Design, scores: Floats) -> WorkingFit | None:
        """Only for a Gaussian of constant spread, whose log density moves with the mean alone."""
        if self._model is not None or self._spread_design is not None:
            return None
        t, w = self._scale(self._study.t), self._study.w
        x = design.matrix
        fit = WideLinear(x, w).solved(None) if x.is_wide else LeastSquares(design.x, w)
        mean = x.predict(fit.fit(t))
        variance = np.average((t - mean) ** 2, weights=w)
        farthest = np.abs(self._scale(self._doses[[0, -1], None]) - mean).max(axis=0)
        return WorkingFit(w * (t - mean), w, variance * w**2, np.sign(w) * farthest / variance)

    def is_extreme(self, score: float) -> bool:
        return bool(score < _EXTREME) and not self._models.adapts

    def notes(self) -> list[Note]:
        notes = heap_notes(self._study)
        w, is_unlikely = self._study.w, (self._full < _EXTREME).any(axis=(0, 1))
        if self._models.adapts and (share := w @ is_unlikely / w.sum()) > 1 - _COVERED:
            text = (
                f"For {share:.0%} of rows, the fitted density of some dose is almost zero, so "
                "positivity is in doubt. A ratio of densities can be of any size there, and the "
                f"benchmark holds it to twice the Γ that is enough for {_COVERED:.0%} of "
                "people at the doses that they would take. Consider a narrower range of doses."
            )
            notes.append(Note("extreme_benchmark", Weight.CALIBRATION, text))
        return notes

    def _fit(self, design: Design, covariates: Sequence[str], folds: Folds) -> Floats:
        study, seed = self._study, self._plan.random_state
        if spread := self._spread_design:
            spread = spread.without(set(spread.sources).difference(covariates))
        density = Density(design, self._scale(study.t), study.w, folds, self._model, seed, spread)
        return np.array([density.log_density(dose) for dose in self._scale(self._doses)])
