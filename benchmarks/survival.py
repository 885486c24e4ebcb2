"""Time and peak memory for a censored outcome, with a million rows and ten covariates."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.measure import in_new_process, seconds
from gammacal import GammacalWarning, Study, analyze, sensitivity_bounds

ROWS, COVARIATES = 1_000_000, 10
JOBS = {
    "risk": "Bounds on the risk",
    "rmst": "Bounds on the RMST",
    "analyze": "A whole analysis of the risk",
}


def registry(n):
    """The event, a competing event and censoring all depend on the covariates."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, COVARIATES))
    score = x.sum(axis=1) / np.sqrt(COVARIATES)
    t = rng.random(n) < expit(0.7 * score)
    rates = 0.5 * np.exp(0.3 * x[:, 0] + 0.2 * t), np.exp(0.5 * score - 0.4 * t - 1), 0.2
    times = np.array([rng.exponential(size=n) / rate for rate in rates])
    table = pd.DataFrame(x, copy=False).add_prefix("x")
    return table.assign(t=t, time=times.min(axis=0), status=times.argmin(axis=0))


def timed(job, n):
    """Time everything from a table in memory to the critical value, with the kernels loaded."""

    def analyse(table):
        covariates = list(table.columns[:COVARIATES])
        study = Study(table, "t", "time", covariates, status="status", event=1, horizon=1)
        if job == "analyze":
            return analyze(study, n_jobs=-1).critical_value
        return sensitivity_bounds(study, measure=job, n_jobs=-1).critical_value()

    warnings.simplefilter("ignore", GammacalWarning)  # The result keeps them as notes.
    analyse(registry(2000))
    table = registry(n)
    return {"job": JOBS[job], "rows": n, "seconds": seconds(lambda: analyse(table))}


def by_job():
    """The bounds have confidence intervals at the ten default values of Γ."""
    return pd.DataFrame(in_new_process(timed, job, ROWS) for job in JOBS)
