"""``sensitivity_bounds``: fit the models of a binary treatment, and bound its effect."""

from typing import Any

from numpy.typing import ArrayLike

from gammacal.api.sources import source_for
from gammacal.bounds.effect_curve import SensitivityCurve
from gammacal.estimand import USUAL_ESTIMAND
from gammacal.numerics.search import check_gammas
from gammacal.plan import make_plan
from gammacal.study.requirements import check_binary_treatment
from gammacal.study.study import Study

DEFAULT_GAMMAS = (1, 1.1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4, 5)


def sensitivity_bounds(
    study: Study,
    gammas: ArrayLike | None = None,
    *,
    estimand: str = USUAL_ESTIMAND,
    measure: str | None = None,
    method: str = "qb",
    augment: bool = True,
    clip: bool = True,
    scale: str = "difference",
    models: str = "linear",
    folds: int = 5,
    repeats: int = 1,
    n_boot: int = 500,
    alpha: float = 0.05,
    propensity_model: Any = None,
    outcome_model: Any = None,
    quantile_model: Any = None,
    random_state: int | None = 0,
    n_jobs: int = 1,
) -> SensitivityCurve:
    """Bound the effect of a binary treatment under the marginal sensitivity model.

    Parameters
    ----------
    study : Study
    gammas : list of float, optional
        Confounding strengths, as odds ratios of at least 1. By default ten values from 1 to 5.
    estimand : {"ate", "att", "atc", "ato", "mean_treated", "mean_control"}
        The effect on everyone, on the treated, on the untreated or in the overlap population, which
        weights each person by e(1 - e); or everyone's mean outcome under one treatment. By default
        "ate", or "att" for matched sets.
    measure : {"risk", "rmst", "rate"}, optional
        For a time to an event: the risk by the horizon, which is the default; the restricted mean
        survival time (RMST); or the events per unit of time, which is the risk over the RMST.
    method : {"qb", "zsb", "dvds"}
        Quantile balancing; the wider bounds of Zhao, Small and Bhattacharya; or the doubly valid
        bounds, whose Wald intervals need no resampling and so suit very large studies. A time to
        an event has only the last, which then stands in for "qb".
    augment : bool
        Use an outcome model as well as the weights (AIPW), or the weights alone (IPW). For a time
        to an event, the latter gives the weighted Kaplan-Meier estimate. With ``folds=1``, or with
        your own propensity scores, it is the estimate of other weighting software.
    clip : bool
        Whether to clip extreme propensities, as the notes below describe.
    scale : {"difference", "ratio", "odds_ratio", "hazard_ratio"}
        "ratio" compares two risks or two rates, and "odds_ratio" two risks. "hazard_ratio" compares
        the cumulative hazards at the horizon, log(1 - F₁)/log(1 - F₀). All are marginal: none is a
        coefficient in a regression that includes the covariates.
    models : {"linear", "auto"}
        Both check the default models for curves, thresholds, interactions and too many columns.
        Where a check fails, "linear" keeps the paper's model and warns, and "auto" adds the
        missing terms and a penalty. The summary says what it chose.
    folds : int
        Folds for cross-fitting; 1 fits every model to all rows.
    repeats : int
        Cross-fit this many times, with new folds, and average the bounds.
    n_boot : int
        Resamples for the percentile bootstrap. 0 gives no confidence interval, for any method.
    alpha : float
        One minus the confidence level.
    propensity_model, outcome_model : scikit-learn estimator, optional
        Replace the logistic or linear regression. They see standardised, encoded covariates, or
        the table itself if a ``ColumnTransformer`` picks columns by name. The first can also be
        the name of a column of your own propensity scores. With a propensity learner, use
        ``method="dvds"``, which cross-fits it once. The other methods cross-fit it again in every
        resample, which can be slow.
    quantile_model : "location_scale", scikit-learn estimator or function, optional
        Replaces linear quantile regression: an estimator with a ``quantile`` parameter or
        ``loss="quantile"``, or a function from the quantile's level to an estimator. With
        "location_scale", quantiles are linear in the fitted mean and a fitted spread. That is far
        quicker with hundreds of covariates; see :ref:`location-scale`.
    random_state : int or None
        Seeds the folds, the resamples and any unseeded estimator.
    n_jobs : int
        Cores to use, or -1 for all. The numbers do not depend on it.

    Returns
    -------
    SensitivityCurve
        For a time to an event it is a ``SurvivalCurve``, which also has the risks over time.

    Notes
    -----
    A row's probability of the arm it is in is clipped at 1%, or at a fiftieth of the arm's share
    of the sample if that is less, and only if the estimand weights that arm. A warning gives the
    number of such rows.

    An interval always holds those at smaller values of Γ, and a risk stays between 0 and 1. Where a
    few rows or clusters set the variance, or the models are flexible, the confidence interval is
    widened to hold that of the studentised bootstrap. Where an arm has under 15 events, it is
    widened to hold one built from exact binomial limits. In a survey with strata, it is the bound
    ± Student's t times its standard error. So it is with plain weighting, if ``clip`` is off or the
    outcome is censored: the error is then the robust one, which takes the weights as fixed.

    Stacked imputations are pooled by Rubin's rules at each Γ. With over 30,000 rows in all,
    that is exact at the ``gammas`` and at a grid of round values, and is interpolated between them.
    The margins for sampling error are always interpolated so.

    Examples
    --------
    >>> from gammacal import Study, load_nhefs
    >>> covariates = ["sex", "race", "age", "smokeintensity", "smokeyrs", "wt71"]
    >>> study = Study(load_nhefs(), "qsmk", "wt82_71", covariates)
    >>> curve = sensitivity_bounds(study, [1, 1.37], models="auto", n_boot=0)
    >>> curve.to_frame()[["gamma", "lower", "upper"]].round(2)
       gamma  lower  upper
    0   1.00   3.44   3.44
    1   1.37   1.59   5.34
    >>> round(curve.critical_value(), 2)
    1.81
    """
    check_binary_treatment(study, "use dose_response_bounds")
    grid = check_gammas(DEFAULT_GAMMAS if gammas is None else gammas)
    # A time to an event has no "qb", and here that cannot be told from a default left alone.
    asked = None if study.status is not None and method == "qb" else method
    plan = make_plan(study, locals(), method=asked)
    return source_for(study, plan).curve(grid.tolist())(grid.tolist())
