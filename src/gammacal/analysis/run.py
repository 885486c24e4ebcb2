"""``analyze``: settle the settings, fit the curve, calibrate Γ and gather the notes."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from gammacal.analysis.calibrations import Calibrator
from gammacal.analysis.result import Analysis
from gammacal.api.kinds import AnyCurve, Trial
from gammacal.api.sources import Source, source_for
from gammacal.api.subgroups import subgroup_effects
from gammacal.calibration.benchmark.omissions import check_groups
from gammacal.calibration.negative_controls.effects import control_effects
from gammacal.calibration.trial.against_published import check_published
from gammacal.calibration.trial.published import PublishedTrial
from gammacal.errors import check_choice
from gammacal.estimand import EFFECTS, USUAL_ESTIMAND
from gammacal.inference.intervals import critical_value
from gammacal.notes import collected_notes, gravest, publish
from gammacal.nuisance.models import distinct
from gammacal.numerics.compiled import Floats
from gammacal.numerics.progress import progress
from gammacal.numerics.search import check_gammas
from gammacal.other_models.evalue import EValue, e_value
from gammacal.plan import Plan, make_plan
from gammacal.reporting.diagnostics import pooled_diagnostics
from gammacal.reporting.findings import gammas_to_show
from gammacal.reporting.kinds import PRESENTATIONS
from gammacal.study.frames import as_names, find_column
from gammacal.study.labels import settle_labels
from gammacal.study.requirements import check_study
from gammacal.study.study import Study
from gammacal.study.subgroups import subgroups as find_subgroups
from gammacal.versions import versions

_STAGES = 6  # the models, the four calibrations and the curve
_RARE = 0.15  # the risk below which an odds or a hazard ratio is close to the risk ratio
_BAR = "{desc} |{bar}| {n} of {total} steps done, {elapsed} gone"


def analyze(
    study: Study,
    trial: Trial | None = None,
    *,
    estimand: str = USUAL_ESTIMAND,
    measure: str | None = None,
    scale: str = "difference",
    null: float | None = None,
    gammas: ArrayLike | None = None,
    method: str | None = None,
    augment: bool = True,
    clip: bool | None = None,
    by: Iterable[Hashable] | str | None = None,
    target: str = "observational",
    participants: str = "population",
    shared: Hashable | None = None,
    subgroups: Iterable[str] | str | None = None,
    doses: ArrayLike | None = None,
    bandwidth: float | None = None,
    density_model: str | None = None,
    models: str = "auto",
    groups: Mapping[str, Iterable[str]] | None = None,
    propensity_model: Any = None,
    outcome_model: Any = None,
    quantile_model: Any = None,
    folds: int = 5,
    repeats: int | None = None,
    n_boot: int = 500,
    alpha: float = 0.05,
    random_state: int | None = 0,
    n_jobs: int = 1,
    labels: Mapping[str, str | tuple[str, str]] | None = None,
) -> Analysis:
    """Bound the effect, find its critical value, and calibrate Γ in every way that the data allow.

    The calibrations are those that ``choose_method`` picks. One that the data defeat is left out
    with a warning, and the result's ``steps`` say why.

    Parameters
    ----------
    study : Study
        With a binary or a continuous treatment, and any negative controls. With a binary one, the
        outcome may be a censored time to an event.
    trial : Study or PublishedTrial, optional
        A randomised trial of the same treatment and outcome.
    estimand : {"ate", "att", "atc", "ato"}
        The effect on everyone, on the treated, on the untreated or in the overlap population. By
        default "ate", or "att" for matched sets.
    measure : {"risk", "rmst", "rate"}, optional
        For a censored time: the risk by the horizon (the default), the restricted mean survival
        time, or the events per unit of time.
    scale : {"difference", "ratio", "odds_ratio", "hazard_ratio"}
        How the arms are compared. A ratio needs a binary outcome or a censored time, is marginal,
        and also gets an E-value.
    null : float, optional
        The value that would overturn the finding. By default no effect: 0, or 1 for a ratio, or
        the mean outcome for a dose.
    gammas : list of float, optional
        The values of Γ in the table of bounds. By default they run past the critical value.
    method : {"qb", "zsb", "dvds"}, optional
        Quantile balancing, Zhao, Small and Bhattacharya's wider bounds, or the doubly valid ones.
        By default "qb", or "dvds" with a ``propensity_model`` or in a
        large study: one of over 100,000 rows, or whose rows × (columns + 5 × negative controls)
        reach a million. The lower bounds on Γ follow the same choice. ZSB has no test, so
        theirs is then "qb", or "dvds" with a ``propensity_model``.
    augment : bool
        False gives plain weighting. Add ``folds=1`` and ``models="linear"``, or give your own
        propensity scores, for the estimate of other software. The lower bounds on Γ are always
        augmented, since Γ does not depend on the estimator.
    clip : bool, optional
        Whether to clip extreme propensities. By default they are, except in plain weighting.
    by : str or list of str, optional
        Columns whose levels are subgroups, each to get its own estimate and critical values.
    target : {"observational", "trial"}
        The population in which the study and the trial are compared.
    participants : {"population", "treated", "controls"}
        Whom the trial's participants stand for, hidden traits included. See
        :func:`rct_lower_bound`.
    shared : str, optional
        A column that identifies people, if some are in both the study and the trial.
    subgroups : str or list of str, optional
        Covariates whose levels are also tested against the trial.
    doses : list of float, optional
        For a continuous treatment, the doses to compare. By default 15, across the middle 90%.
    bandwidth : float, optional
        The half-width of the window around each dose. By default it is chosen from the data.
    density_model : {None, "flexible"}
        "flexible" suits a skewed dose. See :func:`dose_response_bounds`.
    models : {"auto", "linear"}
        Every default model is checked for curves, thresholds, interactions and too many columns.
        Where one fails, "auto" makes it flexible, and "linear" keeps it and warns.
    groups : dict, optional
        Covariates that the benchmark leaves out together, such as
        ``{"smoking": ["smokeyrs", "smokeintensity"]}``. Columns that stand in for each other, such
        as age and its square, are grouped in any case, with a note.
    propensity_model, outcome_model : scikit-learn estimator, optional
        A classifier of the treatment, or the name of a column of propensity scores; and a model of
        the outcome's mean. See :func:`sensitivity_bounds`.
        The lower bounds on Γ cross-fit each once. The benchmark keeps to the default model.
    quantile_model : "location_scale" or scikit-learn estimator, optional
        Replaces linear quantile regression. See :func:`sensitivity_bounds`.
    repeats : int, optional
        The number of random splits to average. By default 10, or 100,000 over the number of rows
        if that is fewer, or 1 with a learner or in a large study.
    folds : int
        Folds for cross-fitting; 1 for none.
    n_boot : int
        Bootstrap resamples. 0 gives no confidence intervals, and so no lower bounds on Γ.
    alpha : float
        One minus the confidence level.
    random_state : int or None
        Fixes the splits and the resamples.
    n_jobs : int
        Cores to use; -1 for all. The numbers do not depend on it.
    labels : dict, optional
        What the summary, the figures and the report call each column, with any unit in brackets:
        ``{"qsmk": "Quit smoking", "wt82_71": "Weight gain (kg)"}``. A pair gives a name and a unit
        too. By default, the labels that ``read_table`` found in a Stata, SPSS, SAS or R file.

    Returns
    -------
    Analysis
        Print it, or use ``to_html(path)`` for a report and ``to_dict()`` for JSON.

    Examples
    --------
    >>> from gammacal import Study, load_nhefs
    >>> covariates = ["sex", "race", "age", "smokeintensity", "smokeyrs", "wt71"]
    >>> result = analyze(Study(load_nhefs(), "qsmk", "wt82_71", covariates), n_boot=0)
    >>> result.to_frame().round(2)
                quantity  gamma
    0     critical value   1.84
    1   lowest benchmark   1.84
    2  highest benchmark   6.92
    """
    check_choice("estimand", estimand, EFFECTS)
    if density_model is not None:  # A report can record no other.
        check_choice("density_model", density_model, ["flexible"])
    plan = _checked_names(
        make_plan(study, locals(), by=tuple(map(str, as_names(by)))), study, trial
    )
    return _analyze(study, trial, plan, None if gammas is None else check_gammas(gammas))


def _checked_names(plan: Plan, study: Study, trial: Trial | None) -> Plan:
    """Find the columns that the options name. Found later, a typing error would lose a method."""
    plan = replace(
        plan, groups=check_groups(study, plan.groups), labels=settle_labels(study, plan.labels)
    )
    if trial is None:
        for name in ("target", "participants", "shared", "subgroups"):
            if getattr(plan, name) != getattr(Plan, name):
                raise ValueError(f"the option {name} needs a trial; leave it out")
        return replace(plan, subgroups=())
    if isinstance(trial, PublishedTrial):
        if study.binary_treatment:  # The decision tree explains why a dose has no such test.
            check_published(study, trial, plan)
        return replace(plan, subgroups=())
    check_study(trial, "trial")
    if isinstance(plan.subgroups, dict):
        raise ValueError("subgroups must be names of covariates; for rules, use rct_lower_bound")
    if plan.shared is not None:
        plan = replace(plan, shared=str(plan.shared))
        for sample in (study, trial):
            sample.column(plan.shared)
    names = (find_column(name, trial.covariates, "subgroup") for name in as_names(plan.subgroups))
    return replace(plan, subgroups=tuple(names))


def _analyze(study: Study, trial: Trial | None, plan: Plan, grid: Floats | None) -> Analysis:
    bar = progress("Fitting the models", _STAGES, delay=0, bar_format=_BAR)

    def begin(stage: str) -> None:
        bar.n += 1
        bar.set_description_str(stage)

    with collected_notes() as notes, bar:
        groups = find_subgroups(study, plan.by) if plan.by else []
        source, kind = source_for(study, plan), PRESENTATIONS[plan.kind.name]
        calibrator = Calibrator(source, trial)
        draw_up = source.curve([] if grid is None else grid.tolist(), _likely_gammas)
        diagnose = source.summary(kind.diagnose, pooled_diagnostics)
        bounds, fit = source.bounds, source.fit
        null = float(fit.no_effect if plan.null is None else plan.null)
        critical = critical_value(bounds, null)
        calibrations = calibrator.run(begin)
        begin("Drawing up the bounds")
        gammas = calibrations.gammas_to_show(critical) if grid is None else grid.tolist()
        curve = draw_up(gammas)
        settled, checks = replace(fit.settled(), null=null), [*fit.checks, *calibrations.checks]
        presentation = kind(fit, curve, settled, null, distinct(checks))
        diagnostics = diagnose()
        critical_ci = curve.critical_value(null, "ci") if plan.n_boot else None
        by_repeat = curve.critical_value_by_repeat(null)
        effects = subgroup_effects(study, curve, groups, settled, notes) if groups else None

    of_trial = [f"In the trial: {note}" for note in trial.notes] if trial else []
    notes += diagnostics.notes()
    apparent = calibrations.apparent
    return Analysis(
        study=study,
        trial=trial,
        settings=settled,
        presentation=presentation,
        curve=curve,
        critical_value=critical,
        critical_value_ci=critical_ci,
        critical_value_by_repeat=by_repeat,
        trial_bound=calibrations.trial,
        control_bound=calibrations.controls,
        joint_bound=calibrations.joint,
        control_effects=apparent and control_effects(apparent, curve, study, settled),
        calibrated_gamma=calibrations.calibrated_gamma,
        combined_bound=calibrations.combined,
        benchmark=calibrations.benchmark,
        partial_r2=calibrations.partial_r2,
        e_value=_e_value(curve, source) if plan.is_ratio and null == 1 else None,
        by_subgroup=effects,
        diagnostics=diagnostics,
        steps=calibrations.steps,
        notes=(*study.notes, *of_trial, *publish(notes)),
        warnings=gravest([*notes, *study.notes, *of_trial]),
        versions=tuple(versions().items()),
    )


def _likely_gammas(fit: Any, lower_bound: float) -> list[float]:
    """As far as the table of bounds is likely to go, judging from one imputation."""
    null = fit.no_effect if fit.plan.null is None else fit.plan.null
    return gammas_to_show(1.1 * critical_value(fit.bounds, null), [lower_bound], math.inf)


def _e_value(curve: AnyCurve, source: Source) -> EValue | None:
    ratio, low, high = curve.at(1).iloc[0][["lower", "ci_lower", "ci_upper"]]
    if not 0 < ratio < math.inf:
        return None
    ci = (low, high) if 0 < low <= ratio <= high < math.inf else None
    # A rate is about the cumulative hazard here, since its unit of time is the horizon.
    scale = "hazard_ratio" if source.plan.measure == "rate" else source.plan.scale
    return e_value(ratio, ci, scale=scale, rare=bool(source.bounds.arm_bounds(1.0).max() < _RARE))
