"""Wide studies of other kinds: a censored time, a dose, a continuous outcome and measurements."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.cohorts import Job, table_of
from benchmarks.measure import in_new_process, seconds
from gammacal import GammacalWarning, Study, analyze

CONTROLS = 5
JOBS = [
    ("censored", 20_000, 500),
    ("censored", 20_000, 1_999),
    ("dose", 20_000, 500),
    ("dose", 20_000, 1_999),
    ("linear_quantiles", 20_000, 500),
    ("linear_quantiles", 40_000, 1_000),  # The linear model needs ten treated rows for each column.
    ("linear_quantiles", 80_000, 1_999),
    ("continuous", 20_000, 500),
    ("continuous", 100_000, 500),
    ("continuous", 80_000, 1_999),
    ("measurements", 20_000, 500),
    ("measurements", 20_000, 1_999),
]


def _analyse(kind, table, **options):
    covariates, controls = (list(table.filter(regex=names)) for names in ("^dx|^age", "^control"))
    roles = {"status": "status", "horizon": 5} if kind == "censored" else {}
    if kind in ("dose", "continuous"):
        options["quantile_model"] = "location_scale"
    with warnings.catch_warnings(action="ignore", category=GammacalWarning):  # They stay as notes.
        result = analyze(
            Study(table, "t", "y", covariates, controls, **roles), n_jobs=-1, **options
        )
    assert result.control_bound and result.benchmark


def _table(kind, rows, flags):
    table = table_of(Job(rows, flags, CONTROLS, kind not in ("censored", "measurements")))
    rng, has = np.random.default_rng(1), table.filter(regex="^dx")
    score = has.to_numpy(float) @ rng.normal(0, 0.1, flags)
    if kind == "censored":
        time, end = rng.exponential(20 * np.exp(0.3 * table["t"] - score)), rng.uniform(1, 10, rows)
        return table.assign(y=np.minimum(time, end), status=1 * (time <= end))
    if kind == "dose":
        dose = score + rng.normal(size=rows)
        return table.assign(y=table["y"] - 0.5 * table["t"] + 0.3 * dose, t=dose)
    if kind == "measurements":
        return table.drop(columns=has.columns).join(has + rng.normal(0, 0.3, has.shape))
    return table


def ours(kind, rows, flags):
    _analyse(kind, _table(kind, 2_500, 40), n_boot=20, repeats=1)  # Load the kernels.
    return {"seconds": seconds(partial(_analyse, kind, _table(kind, rows, flags)))}


def by_job():
    """From a table in memory to the result, on all the cores."""
    return pd.DataFrame(
        dict(zip(("kind", "rows", "flags"), job, strict=True)) | in_new_process(ours, *job)
        for job in JOBS
    )
