"""Two checks that only a dose needs: of its spread, and of its products with the covariates.

The estimator is consistent if either the density or the outcome's model is right. A spread and a
slope in the dose that both differ between people make both plain models wrong at once.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from gammacal.doses.density import dose_quantiles, log_sizes
from gammacal.nuisance.design import Design
from gammacal.nuisance.means import MeanModel
from gammacal.nuisance.model_check import ModelCheck, check_model
from gammacal.nuisance.score_tests import Residuals, largest_z
from gammacal.nuisance.selection import Regression
from gammacal.nuisance.terms import Factor, Term, covariates_of, describe
from gammacal.numerics.compiled import Floats
from gammacal.numerics.matrix import Dense
from gammacal.numerics.parallel import one_blas_thread
from gammacal.numerics.resampling import Folds
from gammacal.study.frames import with_column
from gammacal.study.study import Study

SPREAD = "the dose's spread"
_MEAN = "the mean dose"
_ALPHA, _ALPHA_TO_WARN = 0.004, 0.0002  # as for each family of terms in ``check_model``
_HINGES = (0.1, 0.25, 0.5, 0.75, 0.9)


class _SpreadCheck(ModelCheck):
    """A constant spread can lack even a plain term."""

    @property
    def lacks(self) -> list[str]:
        names = (
            describe(term) if term[1:] or not term[0].is_plain else f"trend in {term[0].covariate}"
            for term in self.terms
        )
        return list(dict.fromkeys(names))


def check_spread(
    response: str, regression: Regression, *, adapt: bool, mean: Design, constant: bool
) -> ModelCheck:
    """Check the spread of a dose about its ``mean``, which is ``constant`` or else log-linear.

    The usual search is run on log |residual|. A constant spread must also pass Glejser's test:
    |residual| is unrelated to each column, and to the fitted mean.
    """
    t, w = regression.y, regression.w
    with one_blas_thread():
        fitted = MeanModel(mean, t, w, Folds.none(len(t))).mean
        sizes = np.abs(t - fitted)
        if not mean.width or w @ sizes < 1e-6 * w.sum():  # The density refuses an exact fit.
            return ModelCheck(response, (), 0.0, False)
        trends, z = _trends(regression, sizes, mean, fitted, adapt) if constant else ((), 0.0)
    logs = replace(regression, x=mean.matrix, y=log_sizes(sizes, w), binary=False)
    # The logs are skewed, which makes chance findings too common at the level for adapting.
    curves = check_model(response, logs, adapt=adapt and bool(trends))
    if adapt and curves.terms and not trends:
        curves = check_model(response, logs, adapt=True)
    return _SpreadCheck(response, (*trends, *curves.terms), z if trends else curves.z, False)


def _trends(
    regression: Regression, sizes: Floats, mean: Design, fitted: Floats, adapt: bool
) -> tuple[list[Term], float]:
    """The plain terms that the sizes follow, strongest first, and the largest z."""
    (rows,), w = regression.groups, regression.w / regression.w[regression.groups[0]].mean()
    columns, names = [*mean.x.T, fitted], [*mean.sources, _MEAN]
    nothing = Dense(np.empty((len(sizes), 0)))
    flat = Residuals(nothing, sizes, w, rows, regression.clusters, binary=False, penalised=False)
    z = np.array([largest_z(*np.array(flat.test(each[None]))[:, None])[0] for each in columns])
    threshold = -ndtri((_ALPHA if adapt else _ALPHA_TO_WARN) / 2 / len(z))
    found = [j for j in np.argsort(-z.round(6), kind="stable") if z[j] > threshold]
    found[1:] = [j for j in found[1:] if j < mean.width]  # The mean may just echo the strongest.
    return [(Factor(names[j], "line", 0.0),) for j in found], float(z.max())


def spread_design(
    plain: Design, mean: Design, check: ModelCheck, w: Floats, *, constant: bool
) -> Design:
    """Add what a spread lacks. A ``constant`` one gains only the covariates that it needs."""
    design = plain.made_flexible(
        [*(mean.expansion.terms if mean.expansion else ()), *check.terms], w
    )
    needed = {name for term in check.terms for name in covariates_of(term)}
    return (
        design.without(set(plain.sources) - needed) if constant and _MEAN not in needed else design
    )


def check_outcome(
    response: str, regression: Regression, *, adapt: bool, study: Study
) -> ModelCheck:
    """The usual check, unless a search that has the dose as a covariate finds a product with it."""
    usual = check_model(response, regression, adapt=adapt)
    # The kernel mends a curve in the dose alone, so hinges keep one from ending the search.
    knots = np.unique(dose_quantiles(study.t, study.w, _HINGES))
    hinges = np.maximum(study.t[:, None] - knots, 0) / np.ptp(study.t)
    hinges = hinges[:, np.ptp(hinges, axis=0) > 0]
    with_dose = replace(
        regression,
        frame=with_column(regression.frame, study.treatment, study.t),
        x=regression.x.beside((hinges - hinges.mean(axis=0)) / hinges.std(axis=0)),
    )
    wider = check_model(response, with_dose, adapt=adapt)
    terms = tuple(term for term in wider.terms if covariates_of(term) != (study.treatment,))
    if any(study.treatment in covariates_of(term) for term in terms):
        return replace(wider, terms=terms, crowded=usual.crowded)
    return usual
