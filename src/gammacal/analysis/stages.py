"""The stages of an analysis, and roughly what each costs, for its progress bar."""

from gammacal.api.settings import Settings
from gammacal.calibration.benchmark.result import BENCHMARKING
from gammacal.calibration.negative_controls.comparison import FITTING
from gammacal.study.study import Study

MODELS, TRIAL, CURVE = "Fitting the models", "Testing against the trial", "Drawing up the bounds"
CONTROLS, BENCHMARK = FITTING, BENCHMARKING


def stage_costs(study: Study, trial: Study | None, settings: Settings) -> dict[str, float]:
    """In units of the time that one outcome's models take."""
    resampling = 5 * (settings.method != "dvds" and settings.n_boot > 0)
    return {
        MODELS: 2 + settings.repeats,
        TRIAL: (8 + resampling) * (trial is not None),
        CONTROLS: (settings.repeats + resampling) * len(study.negative_controls),
        BENCHMARK: 0.3 * len(study.covariates),
        CURVE: 4 + resampling,
    }
