"""What the quicker model of quantiles costs: its level and width, against known sharp bounds."""

import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit

from gammacal import GammacalWarning, Study, sensitivity_bounds

SETUP = {"level_rows": 6_000, "level_flags": 150, "level_gamma": 2, "level_samples": 200}
ROWS, FLAGS, GAMMA, SAMPLES = SETUP.values()
EFFECT = 0.5
WORLDS = "normal", "skewed"
MODELS = {"linear": None, "location_scale": "location_scale"}


def people(rng, n, world):
    """The covariates, the propensity, and the outcome's mean, spread and direction of skew.

    In the skewed world, the spread follows age and one flag, and another flag reverses the skew.
    """
    prevalence = np.geomspace(0.3, 0.02, FLAGS)
    flags, age = rng.random((n, FLAGS)) < prevalence, rng.uniform(-1.7, 1.7, n)
    slopes = np.random.default_rng(0).normal(0.05, 0.15, (2, FLAGS))
    log_odds, mean = slopes @ (flags - prevalence).T + 0.4 * age
    spread = np.exp((0.3 * age + 0.5 * flags[:, 0]) * (world == "skewed"))
    table = pd.DataFrame(1 * flags).add_prefix("dx").assign(age=age)
    return table, expit(log_odds - 0.3), mean, spread, np.where(flags[:, 1], -1, 1)


def errors(rng, n, world):
    return rng.normal(size=n) if world == "normal" else rng.exponential(size=n) - 1


def sharp_bounds(world):
    """Each unseen outcome's mean moves by (Γ - 1/Γ) times the least pinball loss of its error."""
    rng, tau = np.random.default_rng(1), GAMMA / (1 + GAMMA)
    _, e, _, spread, skew = people(rng, 200_000, world)
    draws = np.outer([1, -1], errors(rng, 2_000_000, world))
    beyond = draws - np.quantile(draws, tau, axis=1, keepdims=True)
    of_long, of_short = (beyond * (tau - (beyond < 0))).mean(axis=1)
    up, down = (spread * np.where(side * skew > 0, of_long, of_short) for side in (1, -1))
    margins = -np.mean((1 - e) * down + e * up), np.mean((1 - e) * up + e * down)
    return EFFECT + (GAMMA - 1 / GAMMA) * np.array(margins)


def one_sample(world, number):
    rng = np.random.default_rng([2, WORLDS.index(world), number])
    table, e, mean, spread, skew = people(rng, ROWS, world)
    t = rng.random(ROWS) < e
    y = mean + EFFECT * t + spread * skew * errors(rng, ROWS, world)
    study, rows = Study(table.assign(t=t, y=y), "t", "y", list(table)), []
    for name, model in MODELS.items():
        options, start = {"method": "dvds", "models": "auto"}, time.process_time()
        with warnings.catch_warnings(action="ignore", category=GammacalWarning):
            curve = sensitivity_bounds(study, [GAMMA], quantile_model=model, **options)
        ends, seconds = curve.at(GAMMA).iloc[0].to_dict(), time.process_time() - start
        rows.append({"world": world, "model": name, "seconds": seconds} | ends)
    return rows


def compare():
    """Both models analyse the same samples. A miss is an interval that lacks a sharp bound."""
    tasks = (delayed(one_sample)(*task) for task in product(WORLDS, range(SAMPLES)))
    table = pd.DataFrame(row for rows in Parallel(-1, "multiprocessing")(tasks) for row in rows)
    lower, upper = np.transpose(table["world"].map({w: sharp_bounds(w) for w in WORLDS}).tolist())
    table["misses"] = (table["ci_lower"] > lower) | (table["ci_upper"] < upper)
    table["width"], table["sharp"] = table["ci_upper"] - table["ci_lower"], upper - lower
    summaries = {"misses": "sum", "width": "mean", "sharp": "first", "seconds": "mean"}
    return table.groupby(["world", "model"], as_index=False).agg(summaries)
