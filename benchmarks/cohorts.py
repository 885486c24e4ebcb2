"""Ordinary and wide studies: a whole analysis, and the nearest job of each peer."""

import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks import claims
from benchmarks.curve import has_r, rscript
from benchmarks.measure import ONE_THREAD, in_new_process, seconds
from gammacal import GammacalWarning, analyze
from gammacal.numerics.quantile import FoldQuantiles
from gammacal.simulation.validation.claims import claims_study, claims_table


class Job(NamedTuple):
    rows: int
    flags: int  # beside age
    controls: int
    continuous: bool  # the outcome; otherwise it is a rare event


JOBS = {
    "small": Job(5_000, 50, 5, True),
    "twice": Job(10_000, 50, 5, True),
    "middle": Job(20_000, 100, 30, True),
    "wide": Job(20_000, 500, 30, False),
    "wider": Job(20_000, 1_000, 30, False),
    "widest": Job(20_000, 1_999, 30, False),
}
GROWN = {"longer": Job(50_000, 50, 5, True), "broader": Job(5_000, 203, 5, True)}
RUNS = 3  # of each job, minutes apart, since a shared machine has slow spells
R_SAMPLE = 4  # how many of the analysis's quantiles R repeats, in one fold each


def table_of(job):
    rng = np.random.default_rng(0)
    table = claims_table(rng, job.rows, job.flags, job.controls)[0]
    if not job.continuous:
        return table
    of_flags = table.filter(regex="^dx").to_numpy(float) @ rng.normal(0.1, 0.3, job.flags)
    noise = rng.normal(size=job.rows)
    return table.assign(y=of_flags + 0.03 * table["age"] + 0.5 * table["t"] + noise)


def _analyse(table, **options):
    with warnings.catch_warnings(action="ignore", category=GammacalWarning):  # They stay as notes.
        result = analyze(claims_study(table), **options)
    assert result.control_bound and result.benchmark


def _ready(name):
    """The job's table, once the kernels are loaded."""
    job = (JOBS | GROWN)[name]
    _analyse(table_of(Job(2_500, 40, 1, job.continuous)), n_boot=20, repeats=1)
    return table_of(job)


def ours(name, n_jobs):
    return {"seconds": seconds(partial(_analyse, _ready(name), n_jobs=n_jobs))}


def by_job():
    """From a table in memory to the result: with the default of one core, and with all."""
    return pd.DataFrame(
        {"job": name, **job._asdict(), "cores": cores} | in_new_process(ours, name, n_jobs)
        for _ in range(RUNS)
        for name, job in (JOBS | GROWN).items()
        for cores, n_jobs in (("one", 1), ("all", -1))
        if (name, cores) != ("widest", "one")  # The comparison with the peers has that.
    )


def ours_with_r(name):
    """The CPU time of the analysis, and of R for just the quantile regressions that it made."""
    table, fits, predict = _ready(name), [], FoldQuantiles.predict

    def watched(model, y, tau):
        fits.append((model, y, tau))
        return predict(model, y, tau)

    with patch.object(FoldQuantiles, "predict", watched):
        record = {"gammacal": seconds(partial(_analyse, table), clock=time.process_time)}
    if fits and has_r():
        chosen = np.random.default_rng(0).choice(len(fits), R_SAMPLE, replace=False)
        times = np.mean([_in_r(table, *fits[k]) for k in chosen], axis=0)
        count = sum(len(model.weights) for model, *_ in fits)
        record |= {"quantreg": times.min() * count, "quantile_fits": count}
    return record


def _in_r(table, model, y, tau):
    """The time of each of quantreg's solvers for the first fold. Stop if it finds a lower loss."""
    arm = next(rows for _, rows in table.groupby("t") if len(rows) == len(y))
    used = model.weights[0] > 0
    left = (y - model.predict(y, tau)[0])[used]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.csv")
        arm.filter(regex="^dx|^age").assign(y=y)[used].to_csv(path, index=False)
        times, losses = np.loadtxt(rscript("quantiles.R", path, repr(tau)), unpack=True)
    if not np.allclose(losses, left @ (tau - (left < 0)), rtol=1e-5):
        raise SystemExit(f"quantreg's losses, {losses}, differ from gammacal's")
    return times


def peer(name, library):
    job = JOBS[name]
    timed = 1 if job.flags > 100 else 3
    return getattr(claims, library)(table_of(job), timed, time.process_time)


def against_peers():
    """CPU seconds on one thread, so that every tool has the same share of the machine."""
    libraries = ["scikit_learn", *["doubleml"] * claims.has_doubleml()]
    return pd.DataFrame(
        {"job": name}
        | in_new_process(ours_with_r, name, **ONE_THREAD)
        | {each: in_new_process(peer, name, each, **ONE_THREAD)["seconds"] for each in libraries}
        for name in JOBS
    ).drop(columns="megabytes")
