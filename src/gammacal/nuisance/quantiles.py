"""Cross-fitted conditional quantiles."""

from typing import Any

import numpy as np

from gammacal.nuisance.design import Design
from gammacal.nuisance.estimators import at_quantile, fit_estimator
from gammacal.numerics.compiled import Floats, Ints
from gammacal.numerics.progress import announce
from gammacal.numerics.quantile import FoldQuantiles, QuantileRegression
from gammacal.numerics.resampling import Folds

_SLOW = 1e9  # rows × columns², at which each quantile takes about a second
_ADVICE = (
    "gammacal is fitting quantile regressions on hundreds of columns, which can take from minutes "
    "to hours. For a far quicker model, stop, and use quantile_model='location_scale' "
    "(--quantile-model location_scale)."
)


class QuantileModel:
    """Quantiles of any outcome, in some ``rows``. A ``model`` of None is a linear regression."""

    def __init__(
        self, design: Design, rows: Ints, w: Floats, folds: Folds, model: Any, seed: int
    ) -> None:
        self._folds, self._w, self._seed = folds.of_rows(rows), w[rows], seed
        self._model = model if design.width else None
        if self._model is not None:
            self._x = design.of_rows(rows).inputs(model)
            return
        if (key := hash(w.tobytes())) not in design.quantile_regressions:
            if len(rows) * design.width**2 > _SLOW:
                announce(_ADVICE)
            x = design.matrix.take(rows).dense()
            design.quantile_regressions[key] = QuantileRegression(x, self._w)
        training = [self._folds.training_weights(self._w, k) for k in range(folds.count)]
        self._regressions = FoldQuantiles(design.quantile_regressions[key], np.array(training))

    def predict(self, y: Floats, tau: float) -> Floats:
        if self._model is not None:
            return self._folds.cross_fit(lambda k, rows: self._by_estimator(y, tau, k, rows))
        centre = self._w @ y / self._w.sum()
        return centre + self._folds.own(self._regressions.predict(y - centre, tau))

    def _by_estimator(self, y: Floats, tau: float, k: int, rows: Ints) -> Floats:
        w = self._folds.training_weights(self._w, k)
        fitted = fit_estimator(at_quantile(self._model, tau), self._x, y, w, self._seed)
        return fitted.predict(self._x.take(rows, axis=0))
