"""Every default and every choice of estimator, made once from the study and the options."""

import reprlib
import secrets
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from gammacal.compatibility import check_compatible
from gammacal.errors import check_alpha, check_choice, check_count, check_finite
from gammacal.estimand import EFFECTS, RATIOS, USUAL_ESTIMAND, Estimand, Target, find_estimand
from gammacal.names import Labels
from gammacal.numerics.parallel import check_n_jobs
from gammacal.numerics.resampling import Folds
from gammacal.numerics.strata import Strata
from gammacal.study.requirements import check_study
from gammacal.study.study import Study

_LARGE_ROWS, _LARGE_CELLS = 100_000, 1_000_000
_COLUMNS_PER_CONTROL = 5  # A negative control costs the bootstrap about as much as these do.
_REPEATS, _REPEATED_ROWS = 10, 100_000
LOCATION_SCALE = "location_scale"  # a quantile_model
_LEARNERS = ("propensity_model", "outcome_model", "quantile_model")
_PARTICIPANTS = {"population": None, "treated": "att", "controls": "atc"}
_CAN_CONFLICT = ("propensity_model", "by", "subgroups", "shared", "target")
_RECORDED = (
    "estimand measure scale null method augment clip by target participants shared subgroups doses "
    "bandwidth density_model models folds repeats n_boot alpha random_state"
)


class Kind(NamedTuple):
    """What goes with a kind of study. The first method or measure is its default.

    An option that does not apply is ``refused``, with its reason, lest it seem to have been used.
    """

    name: str
    methods: tuple[str, ...]
    measures: tuple[str, ...]
    refused: Mapping[str, str]


_NO_DOSE = dict.fromkeys(
    ("doses", "bandwidth", "density_model"),
    "the option {name} is for a continuous treatment, and {treatment!r} is binary; leave it out",
)
_NO_TIME = {
    "measure": "the option measure is for a censored time, and the outcome {outcome!r} has no "
    "status; add the option status and the option horizon, or leave it out"
}
_NO_ARMS = dict.fromkeys(
    ("estimand", "scale", "method", "augment", "clip"),
    "the option {name} needs a binary treatment, and {treatment!r} is continuous; leave it out",
) | {
    "propensity_model": "the treatment {treatment!r} is continuous; use density_model, and not "
    "propensity_model"
}
_ONLY_COX = dict.fromkeys(
    ("outcome_model", "quantile_model"),
    "a censored outcome has Cox models, and cannot use {name}; leave it out, and use "
    "models='auto' for curves and interactions",
) | {"method": "a censored outcome has only the doubly valid bounds; leave the option method out"}
BINARY = Kind("binary", ("qb", "zsb", "dvds"), (), _NO_DOSE | _NO_TIME)
DOSE = Kind("dose", ("kernel",), (), _NO_TIME | _NO_ARMS)
SURVIVAL = Kind("survival", ("dvds",), ("risk", "rmst", "rate"), _NO_DOSE | _ONLY_COX)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The public functions' options, under their own names, and what ``make_plan`` adds to them."""

    estimand: str = "ate"
    measure: str | None = None
    scale: str = "difference"
    null: float | None = None
    method: str | None = None
    augment: bool = True
    clip: bool = True
    by: Any = ()
    groups: Mapping[str, Iterable[str]] | None = None
    target: str = "observational"
    participants: str = "population"
    shared: Hashable | None = None
    subgroups: Any = None
    doses: Any = None
    kernel: str = "epanechnikov"
    bandwidth: float | None = None
    density_model: Any = None
    models: str = "linear"
    propensity_model: Any = None
    outcome_model: Any = None
    quantile_model: Any = None
    folds: int = 5
    repeats: int = 1
    n_boot: int = 0
    alpha: float = 0.05
    random_state: int = 0
    n_jobs: int = 1
    labels: Mapping[str, str] | None = None

    kind: Kind = BINARY
    test_method: str = "qb"  # the bounds behind a lower bound on Γ
    in_blocks: bool = False  # resample sums of influence values, and refit nothing
    refit_learners: bool = False  # in every resample and at every Γ, rather than once
    chosen_for_size: bool = False  # whether the study's size alone made the method DVDS

    @property
    def effect(self) -> Estimand:
        return find_estimand(self.estimand, self.scale)

    @property
    def label(self) -> Labels:
        return Labels(self.labels or {})

    @property
    def has_learner(self) -> bool:
        return any(hasattr(getattr(self, name), "fit") for name in _LEARNERS)

    @property
    def fixes_weights(self) -> bool:
        """Plain weighting as protocols do it, whose standard error is the robust one."""
        return not self.augment and not self.clip and self.method == "qb"

    @property
    def for_tests(self) -> "Plan":
        """Γ is the same whatever estimates the effect, so a test takes the steadiest estimator.

        A search visits many values of Γ, so a test fits each learner only once.
        """
        return replace(self, method=self.test_method, augment=True, clip=True, refit_learners=False)

    @property
    def for_omissions(self) -> "Plan":
        """For an estimate without a covariate, the benchmark fits the default models once."""
        learners: dict[str, Any] = dict.fromkeys(_LEARNERS)
        once = replace(self, folds=1, repeats=1, n_boot=0, n_jobs=1, in_blocks=False, **learners)
        return replace(once, method=self.kind.methods[0])

    @property
    def effect_in_trial(self) -> Estimand:
        """The effect that a trial and the study both estimate.

        Carried to the treated rows' covariates, a trial estimates E[CATE(X) | T = 1]. That is the
        ATT only if its participants also share the hidden traits of the treated.
        """
        effect = find_estimand("ate" if self.target == "trial" else self.estimand)
        untreated, treated = effect.target.takers
        if self.participants != "population" or effect.target.is_tilted:
            return effect
        return replace(effect, target=Target(powers=(1 - treated, 1 - untreated)))

    @property
    def is_ratio(self) -> bool:
        return self.scale in RATIOS

    @property
    def is_noncollapsible(self) -> bool:
        """Whether a population's ratio can differ from one that all its subgroups share."""
        return self.is_ratio and (self.scale != "ratio" or self.measure == "rate")

    def scale_name(self, study: Study) -> str:
        """Such as "risk ratio", "hazard ratio", or "difference" for a mean."""
        of = "rate " if self.measure == "rate" else "risk " * self.is_risk(study)
        return self.scale.replace("_", " ") if "_" in self.scale else of + self.scale

    def is_risk(self, study: Study) -> bool:
        return study.binary_outcome or self.measure == "risk"

    def draw_folds(self, study: Study, repeat: int = 0) -> Folds:
        """Split a study's rows, or its clusters, keeping the arms' shares in every fold."""
        if self.folds == 1:
            return Folds.none(study.n)
        strata = study.t * study.binary_treatment
        return Folds.draw(study.units, strata, self.folds, self.random_state, repeat)

    def _asdict(self) -> dict[str, Any]:
        """The settings that decide an analysis's numbers, for its report."""
        recorded = {name: getattr(self, name) for name in _RECORDED.split()}
        learners = {name: model_name(getattr(self, name)) for name in _LEARNERS}
        return recorded | {n: dict(getattr(self, n) or {}) for n in ("groups", "labels")} | learners


def make_plan(study: Study, arguments: Mapping[str, Any], **overrides: Any) -> Plan:
    """Check those of a public function's ``arguments`` that are options, and settle the rest."""
    check_study(study)
    given = {**arguments, **overrides}
    if given.get("estimand", USUAL_ESTIMAND) is USUAL_ESTIMAND:
        given["estimand"] = "att" if study.matched and given.get("target") != "trial" else "ate"
    if given.get("clip") is None:  # Plain weighting is there to give the number that others do.
        given["clip"] = given.get("augment", True)
    asked = Plan(**{each.name: given[each.name] for each in fields(Plan) if each.name in given})
    kind = SURVIVAL if study.status is not None else BINARY if study.binary_treatment else DOSE
    for name, reason in kind.refused.items():
        if _is_given(asked, name) and not (name == "method" and asked.method in kind.methods):
            raise ValueError(reason.format(name=name, **vars(study)))
    plan = replace(
        asked,
        kind=kind,
        measure=next(iter(kind.measures), None) if asked.measure is None else asked.measure,
        repeats=_default_repeats(study, asked) if asked.repeats is None else asked.repeats,
        random_state=as_seed(asked.random_state),
    )
    _check_fitting(plan)
    check_question(study, plan)
    chosen = [name for name in _CAN_CONFLICT if _is_given(plan, name)]
    check_compatible(study, str(plan.measure), str(given.get("estimator")), *chosen)
    return _with_methods(study, plan)


def _is_given(plan: Plan, name: str) -> bool:
    value, default = getattr(plan, name), getattr(Plan, name)
    return value is not None if default is None else value != default


def survey_strata(study: Study) -> Strata | None:
    if study.unit_strata is None or study.design_df is None:
        return None
    return Strata(study.unit_strata, study.design_df)


def _with_methods(study: Study, plan: Plan) -> Plan:
    """Choose the bounds, the bounds that are tested, and the resampling.

    Quantile balancing must refit the propensity in every resample. The doubly valid scores are
    insensitive to small errors in it, so they are the default with a learner or in a large study.
    """
    asked: str | None = plan.method
    methods = plan.kind.methods
    large, has_learner = is_large(study), plan.propensity_model is not None
    is_slow = (large or has_learner) and "dvds" in methods
    method = ("dvds" if is_slow and plan.augment else methods[0]) if asked is None else asked
    check_choice("method", method, methods)
    if method == "dvds" and not plan.augment and plan.kind is BINARY:
        raise ValueError("method='dvds' always uses an outcome model; leave augment=True")
    # ZSB has no test of its own.
    tested: str | None = (None if has_learner else "qb") if asked == "zsb" else asked
    return replace(
        plan,
        method=method,
        test_method=tested or ("dvds" if is_slow and plan.n_boot else methods[0]),
        in_blocks=large and tested != "qb",
        # The paper's linear models go with its refits. DVDS and a dose's bounds do not need them.
        refit_learners=plan.models == "linear" or method in ("qb", "zsb"),
        chosen_for_size=large and asked is None and not has_learner and len(methods) > 1,
    )


def _default_repeats(study: Study, plan: Plan) -> int:
    """Average over several splits wherever that is cheap."""
    if plan.folds == 1 or is_large(study) or plan.has_learner:
        return 1
    return min(max(_REPEATED_ROWS // study.n, 1), _REPEATS)


def is_large(study: Study) -> bool:
    """Whether refitting the models in every resample would take too long to be the default."""
    width = study.x.shape[1] + _COLUMNS_PER_CONTROL * len(study.negative_controls)
    return study.binary_treatment and (study.n > _LARGE_ROWS or study.n * width >= _LARGE_CELLS)


def check_question(study: Study, plan: Plan) -> None:
    find_estimand(plan.estimand, plan.scale)
    check_choice("target", plan.target, ("observational", "trial"))
    check_choice("participants", plan.participants, _PARTICIPANTS)
    if plan.measure is not None:
        check_choice("measure", plan.measure, plan.kind.measures)
    needed, fits = {
        "difference": ("", True),
        "ratio": ("measure='risk' or 'rate'", plan.is_risk(study) or plan.measure == "rate"),
        "odds_ratio": ("measure='risk'", plan.is_risk(study)),
        "hazard_ratio": ("measure='risk'", plan.measure == "risk"),
    }[plan.scale]
    if plan.is_ratio and not (fits and plan.estimand in EFFECTS):
        name = "risk ratio" if plan.scale == "ratio" else plan.scale_name(study)
        if not plan.measure:
            needed = "a time with a status" if plan.scale == "hazard_ratio" else "a binary outcome"
        got = f"measure={plan.measure!r}" if plan.measure else f"the outcome {study.outcome!r}"
        if fits:
            needed, got = "an effect", f"estimand={plan.estimand!r}"
        raise ValueError(f"scale={plan.scale!r} gives the {name}, which needs {needed}; got {got}")
    only = _PARTICIPANTS[plan.participants]
    if only and (plan.estimand != only or plan.target == "trial"):
        raise ValueError(
            f"participants={plan.participants!r} needs estimand={only!r} and "
            "target='observational', since such a trial says nothing about anyone else"
        )
    check_compatible(study, plan.scale, str(plan.measure))
    if plan.null is not None:
        check_null(plan.null, plan.scale)


def _check_fitting(plan: Plan) -> None:
    check_choice("models", plan.models, ("linear", "auto"))
    for name in ("augment", "clip"):
        if getattr(plan, name) not in (True, False):
            raise ValueError(f"{name} must be True or False; got {getattr(plan, name)!r}")
    check_count("folds", plan.folds, 1)
    check_count("repeats", plan.repeats, 1)
    check_count("n_boot", plan.n_boot, 0)
    check_alpha(plan.alpha)
    check_n_jobs(plan.n_jobs)
    if plan.n_boot == 1:
        raise ValueError("n_boot=1 gives no interval; use 0 for none, or a few hundred")
    if plan.repeats > 1 and plan.folds == 1:
        raise ValueError("repeats needs cross-fitting; use folds=5, or repeats=1")
    for name in _LEARNERS:
        model = getattr(plan, name)
        is_estimator = hasattr(model, "fit") and not isinstance(model, type)
        makes_one = name == "quantile_model" and not hasattr(model, "fit")
        makes_one = makes_one and (callable(model) or str(model) == LOCATION_SCALE)
        names_scores = name == "propensity_model" and isinstance(model, str)
        if not (model is None or is_estimator or makes_one or names_scores):
            others = ", or a column's name" * (name == "propensity_model")
            others += f", or {LOCATION_SCALE!r}" * (name == "quantile_model")
            raise ValueError(
                f"{name} must be an instance of a scikit-learn estimator{others}; "
                f"got {reprlib.repr(model)}"
            )


def check_null(null: float, scale: str) -> None:
    check_finite("null", null)
    if scale in RATIOS and null <= 0:
        raise ValueError(f"null must be positive for a ratio, where no effect is 1; got {null}")


def as_seed(random_state: int | None) -> int:
    """Check a ``random_state``; None asks for a fresh one."""
    if random_state is None:
        return secrets.randbits(31)
    check_count("random_state", random_state, 0)
    return int(random_state)


def model_name(model: Any) -> str | None:
    """A learner's class, or a column's name. Its parameters could hold data."""
    if callable(model) and not hasattr(model, "fit"):  # It makes a learner for each quantile.
        model = model(0.5)
    return model if model is None or isinstance(model, str) else type(model).__name__
