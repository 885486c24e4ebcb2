"""The settings that the methods share, checked in one place."""

import reprlib
import secrets
from dataclasses import dataclass
from typing import Any

from gammacal.errors import check_alpha, check_choice, check_count
from gammacal.numerics.parallel import check_n_jobs
from gammacal.numerics.resampling import Folds
from gammacal.study.study import Study

_LARGE_ROWS, _LARGE_CELLS = 100_000, 1_000_000
_COLUMNS_PER_CONTROL = 5  # A negative control costs the bootstrap about as much as these do.


@dataclass(frozen=True, kw_only=True)
class Options:
    """A model of None is the default: logistic, linear or linear-quantile.

    With ``models="auto"``, a default model that fails its check is made flexible. A
    ``propensity_model`` can also name a column of scores. A learner is cross-fitted once, unless
    ``refit_learners`` asks for a fit in every resample and for every Γ. A ``test_method`` of None
    leaves the bounds that a test uses to the models and the size of the study.
    """

    models: str = "linear"
    refit_learners: bool = False
    test_method: str | None = None
    folds: int = 5
    repeats: int = 1
    n_boot: int = 0
    alpha: float = 0.05
    propensity_model: Any = None
    outcome_model: Any = None
    quantile_model: Any = None
    random_state: int = 0
    n_jobs: int = 1

    def __post_init__(self) -> None:
        check_choice("models", self.models, ("linear", "auto"))
        if self.test_method is not None:
            check_choice("method", self.test_method, ("qb", "dvds"))
        check_count("folds", self.folds, 1)
        check_count("repeats", self.repeats, 1)
        check_count("n_boot", self.n_boot, 0)
        check_alpha(self.alpha)
        check_n_jobs(self.n_jobs)
        if self.n_boot == 1:
            raise ValueError("n_boot=1 gives no interval; use 0 for none, or a few hundred")
        if self.repeats > 1 and self.folds == 1:
            raise ValueError("repeats needs cross-fitting; use folds=5, or repeats=1")
        for name in ("propensity_model", "outcome_model", "quantile_model"):
            model = getattr(self, name)
            is_estimator = hasattr(model, "fit") and not isinstance(model, type)
            makes_one = name == "quantile_model" and callable(model) and not hasattr(model, "fit")
            names_scores = name == "propensity_model" and isinstance(model, str)
            if not (model is None or is_estimator or makes_one or names_scores):
                column = ", or a column's name" * (name == "propensity_model")
                raise ValueError(
                    f"{name} must be an instance of a scikit-learn estimator{column}; "
                    f"got {reprlib.repr(model)}"
                )

    def draw_folds(self, study: Study, repeat: int = 0) -> Folds:
        """Split a study's rows, or its clusters, keeping the arms' shares in every fold."""
        strata = study.t * study.binary_treatment
        return Folds.draw(study.units, strata, self.folds, self.random_state, repeat)


def is_large(study: Study) -> bool:
    """Whether refitting the models in every resample would take too long to be the default."""
    width = study.x.shape[1] + _COLUMNS_PER_CONTROL * len(study.negative_controls)
    return study.binary_treatment and (study.n > _LARGE_ROWS or study.n * width >= _LARGE_CELLS)


def as_seed(random_state: int | None) -> int:
    """Check a ``random_state``; None asks for a fresh one."""
    if random_state is None:
        return secrets.randbits(31)
    check_count("random_state", random_state, 0)
    return int(random_state)


def check_study(study: object, name: str = "study") -> None:
    if not isinstance(study, Study):
        raise ValueError(
            f"{name} must be a Study, not a {type(study).__name__}; build one with "
            "Study(data, treatment=..., outcome=..., covariates=[...])"
        )


def check_uncensored(study: Study, method: str) -> None:
    check_study(study)
    if study.status is not None:
        raise ValueError(
            f"{method} cannot allow for censoring, and the outcome {study.outcome!r} is a censored "
            "time; use sensitivity_bounds or analyze"
        )


def check_binary_treatment(study: Study, remedy: str, name: str = "study") -> None:
    check_study(study, name)
    if not study.binary_treatment:
        raise ValueError(f"the {name}'s treatment {study.treatment!r} is continuous; {remedy}")
