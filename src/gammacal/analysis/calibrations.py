"""Follow the decision tree, and carry on past a method that the data defeat."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from gammacal.analysis import stages
from gammacal.api.kinds import kind_of
from gammacal.api.settings import Settings
from gammacal.bounds.interface import Fit
from gammacal.calibration.benchmark.omissions import list_omissions
from gammacal.calibration.benchmark.result import Benchmark, benchmark
from gammacal.calibration.combined import CombinedBound, combined_lower_bound
from gammacal.calibration.decision import choose_method
from gammacal.calibration.negative_controls.result import ControlBound, control_bound
from gammacal.calibration.trial.result import TrialBound
from gammacal.errors import warn
from gammacal.numerics.progress import start_stage
from gammacal.other_models.partial_r2 import PartialR2, partial_r2
from gammacal.reporting.findings import Step, gammas_to_show
from gammacal.study.study import Study

_THOUSANDS = 2_000  # The fewest rows that the tree calls a large sample.

Calibration = TypeVar("Calibration")


@dataclass(frozen=True)
class Calibrations:
    """The result of each method that could be run, and what became of every one."""

    trial: TrialBound | None
    controls: ControlBound | None
    combined: CombinedBound | None
    benchmark: Benchmark | None
    partial_r2: PartialR2 | None
    steps: tuple[Step, ...]

    def gammas_to_show(self, critical: float) -> list[float]:
        lower_bounds = [bound.gamma for bound in (self.trial, self.controls) if bound]
        return gammas_to_show(critical, lower_bounds, self.benchmark.gamma if self.benchmark else 1)


def calibrate(fit: Fit, trial: Study | None, settings: Settings) -> Calibrations:
    """Every method takes its models from the one ``fit``."""
    tree = _Tree(fit.study, trial)
    start_stage(stages.TRIAL)
    by_trial = tree.attempt("rct", lambda: _trial_bound(fit, trial, settings))
    start_stage(stages.CONTROLS)
    by_controls = tree.attempt("nco", lambda: control_bound(fit))
    start_stage(stages.BENCHMARK)
    covariates = tree.attempt("benchmark", lambda: _benchmark(fit, settings))
    robustness = tree.attempt("contour", lambda: _robustness(fit.study, settings))
    combined = None
    if by_trial and by_controls:
        combined = combined_lower_bound([by_trial, by_controls], alpha=settings.alpha)
    return Calibrations(by_trial, by_controls, combined, covariates, robustness, tuple(tree.steps))


class _Tree:
    def __init__(self, study: Study, trial: Study | None) -> None:
        self._study, self._trial = study, trial
        self.steps: list[Step] = []

    def attempt(self, method: str, compute: Callable[[], Calibration]) -> Calibration | None:
        """Run a method if the tree chooses it, and record the outcome."""
        study, trial = self._study, self._trial
        rows = min(study.n, trial.n) if trial and method == "rct" else study.n
        choice = choose_method(
            n_covariates=len(study.covariates),
            has_trial=trial is not None,
            has_negative_controls=bool(study.negative_controls),
            continuous_treatment=not study.binary_treatment,
            large_sample=rows >= _THOUSANDS,
        )
        name, reason = choice.to_frame().set_index("method").loc[method, ["name", "reason"]]
        result, status = None, "skipped"
        if obstacle := kind_of(study).inapplicable.get(method):
            reason = obstacle
        elif method in choice.chosen:
            try:
                result, status = compute(), "done"
            except ValueError as error:
                status, reason = "failed", f"It could not be computed: {error}."
                warn(f"{name} could not be computed: {error}.")
        self.steps.append(Step(method, name, status, reason))
        return result


def _trial_bound(fit: Fit, trial: Study | None, settings: Settings) -> TrialBound:
    assert trial is not None  # The tree chooses this method only with a trial.
    return kind_of(fit.study).trial_bound(fit, trial, settings.estimand, settings.trial_design)


def _benchmark(fit: Fit, settings: Settings) -> Benchmark:
    # A maximum over rows magnifies the luck of a split, so the benchmark uses none.
    scores = fit.treatment_scores(cross_fit=False)
    omissions, notes = list_omissions(fit.study, 1, settings.groups, join_stand_ins=True)
    return benchmark(fit, scores, omissions, notes)


def _robustness(study: Study, settings: Settings) -> PartialR2:
    """A coefficient is a difference, so it can take the null value of a difference only."""
    is_difference = study.binary_treatment and settings.scale == "difference"
    null = settings.null if is_difference else None
    return partial_r2(study, null=null or 0, alpha=settings.alpha)
