# %% [markdown]
# # Performance
#
# This page times whole analyses, from an ordinary cohort to a claims database, and one of the paper's
# sensitivity curves. The times were measured by `make bench`, on {glue:text}`system` machines with
# {glue:text}`cores` cores and Python {glue:text}`python`. On shared virtual
# machines like these, expect times and their ratios to vary from run to run.
# {numref}`tab-performance-runs`, at the end, says how each part was measured and how to repeat it.

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from gammacal.numerics.quantile import QuantileRegression
from gammacal.plotting.style import BLUE, GREY, SKY, VERMILION, use_style
from gammacal.storage import read_results
from gammacal.teaching import glue, project_path

use_style()
stored = read_results(project_path("results/performance"))
setup = stored.manifest["parameters"]
runs = pd.DataFrame(setup.pop("runs")).T
glue(python=stored.manifest["versions"]["python"], **setup)


def three_digits(value):
    return f"{float(f'{value:.3g}'):,g}"


# %% [markdown]
# ## Ordinary and wide studies
#
# Many covariates in health records are *flags*: 1 if a person has a diagnosis, and otherwise 0. Our
# simulated studies have age, some flags and some rare events as negative controls. A study with
# hundreds of covariates is called *wide*. The job is `analyze` with its default settings. That includes
# the check of every model, the confidence intervals, the benchmark of every covariate and the lower
# bound on $\Gamma$. We time it from a table in memory to the result.

# %% tags=["hide-input"]
by_job = stored.tables["cohorts"].groupby(["cores", "job"])
cohorts = by_job.median().astype({"rows": int, "flags": int, "controls": int, "continuous": bool})
ranges = by_job["seconds"].agg(["min", "max"]).loc["all"].map(three_digits)
jobs, peers = cohorts.loc["all"], stored.tables["cohorts_peers"].set_index("job")
labels = pd.Series(
    {
        job.Index: f"{job.rows:,} rows, {job.flags + 1:,} covariates, {job.controls} controls, "
        + ("continuous outcome" if job.continuous else "rare outcome")
        for job in jobs.itertuples()
    }
)
table = pd.DataFrame(
    {
        "One core (s)": cohorts.loc["one", "seconds"],
        "All cores (s)": jobs["seconds"],
        "Peak memory (GB)": jobs["megabytes"] / 1000,
    }
).loc[jobs.sort_values(["continuous", "flags", "rows"], ascending=[False, True, True]).index]
table = table.map(three_digits, na_action="ignore").fillna("not run")
table.insert(2, "Their range (s)", ranges["min"] + " to " + ranges["max"])
glue(cohorts=table.rename(index=labels).rename_axis("Study"))
for larger, smaller in [("longer", "small"), ("broader", "small"), ("widest", "wide")]:
    for column in ["seconds", "megabytes"]:
        glue(**{f"{larger}_{column}": jobs.loc[larger, column] / jobs.loc[smaller, column]})
glue(small_rows=jobs.loc["small", "rows"], wide_flags=jobs.loc["wide", "flags"])

# %% [markdown]
# ```{glue:table} cohorts
# :name: tab-performance-cohorts
#
# Medians of {glue:text}`cohort_runs` runs of each study, minutes apart and each in a separate process. In
# Python the default is one core, and `n_jobs=-1` uses them all. The command uses them all by default. The
# range and the peak memory are with all the cores. The memory includes Python, the libraries and the table.
# ```
#
# Start from the first study, of {glue:text}`small_rows:,.0f` rows. With ten times the rows, it takes
# {glue:text}`longer_seconds:.1f` times as long and {glue:text}`longer_megabytes:.1f` times the memory.
# That is because it then counts as {ref}`large <large-studies>`, and uses a quicker method. With
# four times the covariates, it takes {glue:text}`broader_seconds:.1f` times as long and
# {glue:text}`broader_megabytes:.1f` times the memory, and counts as large too. The wide studies all use
# the same method. There, going from {glue:text}`wide_flags` flags to four times as many takes
# {glue:text}`widest_seconds:.1f` times as long and {glue:text}`widest_megabytes:.1f` times the memory.
# The last row has the most columns that `Study` accepts. It refuses more before any model is fitted.
#
# Those wide studies have a rare event as their outcome. {numref}`tab-performance-kinds` times the other kinds.

# %% tags=["hide-input"]
kinds = stored.tables["wide_kinds"]
described = {
    "censored": "flags, a censored time",
    "dose": "flags, a dose*",
    "linear_quantiles": "flags, continuous outcome",
    "continuous": "flags, continuous outcome*",
    "measurements": "measurements, rare outcome",
}
table = pd.DataFrame({"Seconds": kinds["seconds"], "Peak memory (GB)": kinds["megabytes"] / 1000})
table.index = [
    f"{job.rows:,} rows, {job.flags:,} {described[job.kind]}" for job in kinds.itertuples()
]
glue(kinds=table.map(three_digits).rename_axis("Study"), kinds_rows=kinds["rows"].max())
by_kind = kinds.set_index(["kind", "rows", "flags"])["seconds"]
quicker = (by_kind["linear_quantiles"] / by_kind["continuous"]).dropna()
glue(quicker_least=quicker.min(), quicker_most=quicker.max())
glue(kinds_minutes=kinds["seconds"].max() / 60)

# %% [markdown]
# ```{glue:table} kinds
# :name: tab-performance-kinds
#
# One run of each study on all the cores, with age and {glue:text}`wide_controls` negative controls. A star
# marks a job that uses the {ref}`quicker model of quantiles <location-scale>`.
# ```
#
# Flags are quick because they are mostly 0, and the zeros are skipped. Measurements have no zeros to skip, and
# each must also be checked for curves. The slowest study here takes {glue:text}`kinds_minutes:.0f` minutes.
# We have not timed a wide study of more than {glue:text}`kinds_rows:,.0f` rows.
#
# (location-scale)=
# ### A quicker model of quantiles
#
# The bounds for a continuous outcome need one of its quantiles for each $\Gamma$. If the linear model of the
# outcome passes its {doc}`check <models>`, which needs at least ten rows in each arm for each column, the
# default is a linear quantile regression on all the columns. Its time grows faster
# than the square of their number. With hundreds of columns it is the slowest step. A study that is longer than
# those above, or that has measurements in place of flags, could take hours with thousands of columns.
# gammacal warns you as soon as such a fit starts, and names the quicker model below.
#
# With `quantile_model="location_scale"`, or `--quantile-model location_scale` at the command line, a quantile
# is instead a line in just two numbers: the person's fitted mean (the *location*) and fitted spread (the
# *scale*). That suits an outcome whose distribution has the same shape for everyone. If the shape differs
# between people, the bounds are a little wider than they need be, which is the safe way to be wrong. It is the
# model that `models="auto"` already uses beside a flexible model of the mean. In {numref}`tab-performance-kinds`
# it makes the same analysis from {glue:text}`quicker_least:.1f` to {glue:text}`quicker_most:.1f` times as fast.
#
# We compared the two on {glue:text}`level_samples` samples from each of two worlds, with
# {glue:text}`level_rows:,.0f` rows and {glue:text}`level_flags` flags. In the first, the errors are normal. In
# the second they are skewed, their spread varies, and one flag reverses the skew, so the shape is not the same
# for everyone. In both we can work out the true sharp bounds at $\Gamma$ = {glue:text}`level_gamma`.

# %% tags=["hide-input"]
levels = stored.tables["location_scale"].set_index(["world", "model"])
against = levels.xs("location_scale", level="model") / levels.xs("linear", level="model")
assert against["width"]["normal"] < 1 < against["width"]["skewed"]
assert (levels["misses"] < 0.05 * setup["level_samples"]).all()
table = levels[["misses", "width", "sharp", "seconds"]]
table.columns = ["Misses", "Width of the interval", "Width of the true bounds", "Seconds"]
table.index = [
    f"{world.capitalize()} errors, {model.replace('_', '-')}" for world, model in table.index
]
glue(levels=table.rename_axis("World and model"))
glue(narrower=1 - against["width"]["normal"], wider=against["width"]["skewed"] - 1)

# %% [markdown]
# ```{glue:table} levels
# :name: tab-performance-levels
#
# The quicker model keeps the level. Its interval is {glue:text}`narrower:.0%` narrower in the first world, and
# {glue:text}`wider:.0%` wider in the second. A miss is a 95% interval of the doubly valid bounds that fails to
# hold both true bounds. Widths and processor times are means. We have not made this comparison for a dose.
# ```
#
# ### Beside other tools

# %% tags=["hide-input"]
tools = {"quantreg": "R's quantreg", "scikit_learn": "scikit-learn", "doubleml": "DoubleML"}
ratios = peers[list(tools)].div(peers["gammacal"], axis=0)
table = ratios.map(lambda ratio: f"{ratio:.2g} ×" if ratio < 10 else f"{ratio:.0f} ×", "ignore")
table = table.fillna("none needed").rename(columns=tools)
table.insert(0, "gammacal (s)", peers["gammacal"].map(three_digits))
glue(peers=table.rename(index=labels).rename_axis("Study"))
glue(quantile_fits=peers.loc["small", "quantile_fits"])

# %% [markdown]
# ```{glue:table} peers
# :name: tab-performance-peers
#
# gammacal's time for the whole analysis, and each other tool's time as a multiple of it. A multiple
# above 1 means that the other tool is slower. All are processor times on one core, and each row comes from one run.
# ```
#
# No other tool does the whole job, so each does the nearest one that it can.
#
# - **R's quantreg** does only the quantile regressions on all the covariates. The first study needs
#   {glue:text}`quantile_fits:,.0f` of them, and a rare outcome needs none. R repeats
#   {glue:text}`r_sample` of ours with each of its three solvers, and must reach the same loss. We
#   multiply the mean time of its fastest solver by the full number.
# - **DoubleML** makes a doubly robust estimate with its sensitivity analysis for each outcome, and a
#   benchmark for each covariate. It uses scikit-learn's regressions and five folds. Its
#   sensitivity model is not ours, so the job is similar but its answers differ.
# - **scikit-learn** only fits the models of the means, for one split into folds. It uses a sparse matrix,
#   which is one stored without its zeros. It computes no quantiles, checks, bounds, intervals or tests.
#
# These two libraries are too slow to run in full. We time three outcomes and three benchmarks, or one
# of each in a wide study, and multiply each mean time by the full number.
#
# ### Where the time is saved
#
# 1. A quantile regression starts from the fit for the nearest $\Gamma$ so far, and is often still the best
#    fit. If not, its steps look only at the rows near the fit. It stops only when a look at all the rows finds
#    nothing to improve.
# 2. A model without one covariate starts from the model with all of them, and needs only a few steps. In a
#    censored study with many columns, it keeps that model's penalties too.
# 3. Each step of the usual method for a logistic or a Cox regression, Newton's, solves an equation for every
#    covariate at once. That is slow in a wide study, so we take more, but much cheaper, steps
#    (*conjugate gradients*). They end at the same fit, within the solver's tolerance.
# 4. A processor can add eight pairs of numbers in about the time of one. So eight fits, such as those of the
#    folds, share one pass over the flags.
#
# ## A whole analysis of a claims database
#
# A claims database holds a health insurer's records, so it has many rows. Ours has age,
# {glue:text}`flags` flags, a rare outcome and {glue:text}`controls` rare negative controls. The job
# is again `analyze` with its default settings.

# %% tags=["hide-input"]
claims = pd.concat(stored.tables[name] for name in ["claims", "claims_one_core", "claims_peers"])
seconds = claims.pivot(index="key", columns="rows", values="seconds")
gigabytes = claims.pivot(index="key", columns="rows", values="megabytes") / 1000
names = claims.groupby("key")["name"].first()
small, middle, large = seconds.columns

lines = {f"{names[key]} (s)": seconds.loc[key] for key in ["all", "one", "trial"]}
for key in ["scikit-learn", "doubleml"]:
    lines[f"{names[key]}, extrapolated (s)"] = seconds.loc[key]
lines["gammacal's peak memory (GB)"] = gigabytes.loc["all"]
table = pd.DataFrame(lines).T.map(three_digits, na_action="ignore").fillna("not run")
table.columns = [f"{rows:,} rows" for rows in table.columns]

against = seconds / seconds.loc["all"]
assert (against.loc["scikit-learn"] > 1).all()
glue(claims=table, small=small, middle=middle, large=large)
glue(doubleml_least=against.loc["doubleml"].min(), doubleml_most=against.loc["doubleml"].max())
glue(timed_most=max(setup["timed"]), timed_least=min(setup["timed"]))

# %% [markdown]
# ```{glue:table} claims
# :name: tab-performance-claims
#
# gammacal's whole analysis is {glue:text}`doubleml_least:.0f` to {glue:text}`doubleml_most:.0f`
# times as fast as the most similar analysis in the library DoubleML. It also takes less time than
# scikit-learn needs just to fit the models.
# ```
#
# Each time comes from a single run, in a separate process. The row for one core, and the other libraries'
# rows, are separate parts in {numref}`tab-performance-runs`, so they may be from another version of
# gammacal. Those libraries do the same jobs as above. They can be slowed by using more threads, so each
# runs twice: with its default threads, and with one thread. The table gives the faster run. We time
# {glue:text}`timed_most` outcomes and as many benchmarks at the smallest size, and
# {glue:text}`timed_least` of each at the largest.
#
# (large-studies)=
# ### What changes in a large study
#
# A study of a binary treatment counts as **large** if it has over 100,000 rows. It also counts as large if
# rows × (columns + 5 × negative controls) reaches a million. Three things then change by default.
#
# 1. `analyze` uses {doc}`the doubly valid bounds <doubly_valid>`, and one random split into folds.
# 2. The lower bounds from a trial and from negative controls refit no model in their resamples.
#    Each end of the doubly valid bounds is a mean of scores, one for each row, so a resample needs
#    only a new mean of the same scores. The trial's estimate is handled likewise, through each
#    row's *influence value*: its share in the error of the estimate.
# 3. The bootstrap deals the rows, or whole clusters, at random into 4,000 blocks, and resamples the
#    blocks. Blocks are independent because rows are, so the standard errors stay right.
#
# A note in the result tells you that the study was treated as large. `method="qb"` brings back the
# slower bootstrap, which refits the models. {doc}`valid_bounds` checks whether the faster bootstrap
# keeps its level. A censored outcome is the exception. It has the doubly valid bounds at every size,
# so it gets no such note, and `method="qb"` does not apply. If a lower bound was found from blocks, the
# report's paragraph on methods says so.
#
# The other savings in time do not change the method. A flag is mostly 0, so the matrix of
# covariates is stored without its zeros. All the models share that one matrix and one propensity
# score. The library's tests compare each of these shortcuts with the plain computation.

# %% [markdown]
# ## One of the paper's curves
#
# The job is a sensitivity curve for one sample of Experiment 1: 2,000 rows, five covariates, 5 folds,
# 20 values of $\Gamma$, and 500 resamples with the propensity refitted in each. Most of the work is
# weighted quantile regression, with four fits for each resample and each $\Gamma$ above 1.
# gammacal's time also includes its {doc}`check of the models <models>`.

# %% tags=["hide-input"]
curve = stored.tables["curve"].set_index("key")
table = curve[["seconds", "ratio"]].map(three_digits)
table["gap"] = curve["difference"].map(lambda gap: f"{gap:.1g}", na_action="ignore")
table.index = curve["name"].rename("Tool")
glue(curve=table.set_axis(["Seconds", "Relative time", "Largest difference"], axis=1))
glue(against_r=curve["ratio"]["r"], speed_up=1 / curve["ratio"]["all"])

# %% [markdown]
# ```{glue:table} curve
# :name: tab-performance-curve
#
# On one core, gammacal is {glue:text}`against_r:.0f` times as fast as R, and gives the same bounds.
# Using all the cores makes gammacal {glue:text}`speed_up:.2f` times faster again, with identical
# numbers.
# ```
#
# Every tool runs the same algorithm on the same folds and resamples, and `make bench` stops if
# their bounds or confidence limits disagree.
#
# - **gammacal's** first two rows in the table are medians of 101 runs each, and the two kinds of
#   run alternate in one process. The rows for a new process include starting Python and importing
#   the libraries. The first process after installing also compiles the solver, which is the code
#   that fits the quantile regressions. The compiled code is saved beside the package or, if that
#   folder is read-only, in your own cache folder. Set `NUMBA_CACHE_DIR` to choose another folder.
# - **R** uses `glm.fit` and `quantreg::rq.wfit`, the fast interfaces to the paper's tools, on one core.
#   Its time is the median of three runs, and does not include starting R or reading the data. The
#   script is `benchmarks/curve.R`.
# - **scikit-learn** and **statsmodels** fit all the models but run only {glue:text}`peer_resamples`
#   resamples. We scale their time up to 500 resamples. The solver in statsmodels is approximate.
#
# ### Why the solver is fast
#
# With two coefficients, a quantile regression is a line that passes through two of the data points
# (rows). The *simplex method* finds that line by stepping from one pair of rows to another, until
# no step lowers the loss. A general solver starts each fit from nothing, and looks at every row in
# every step. Our solver uses two facts about the bootstrap.

# %% tags=["hide-input"]
rng = np.random.default_rng(1)
x = rng.uniform(-1, 1, 400)
y, tau = 0.5 * x + rng.normal(size=400), 0.75
regression = QuantileRegression(x[:, None], np.ones(400))
line = regression.fit(y, tau, np.ones(400)) @ regression.xt
counts = rng.multinomial(400, np.full(400, 1 / 400), size=20).astype(float)
lines = np.array([regression.fit(y, tau, w) @ regression.xt for w in counts])
crossed = ((y > lines) != (y > line)).any(axis=0)

fig, ax = plt.subplots(figsize=(6.4, 3.4))
ends = [x.argmin(), x.argmax()]
ax.plot(x[ends], lines[:, ends].T, color=SKY, linewidth=0.7)
ax.plot(x[ends], line[ends], color=BLUE, linewidth=2, label="Fit to the sample")
ax.plot(x[~crossed], y[~crossed], ".", color=GREY, alpha=0.4, label="Keeps its side")
ax.plot(x[crossed], y[crossed], "x", color=VERMILION, markersize=4, label="Changes side")
ax.set(xlabel="Covariate", ylabel="Outcome")
fig.legend(loc="outside upper center", ncols=3)
glue(band=fig, crossed=crossed.mean(), n_lines=len(lines))

# %% [markdown]
# ```{glue:figure} band
# :name: fig-performance-band
# :alt: A cloud of points with a bundle of nearly equal lines through its upper part. Only the points inside the bundle are marked as changing side.
#
# Only a narrow band of rows matters. The thin lines are fits to {glue:text}`n_lines` resamples, and
# {glue:text}`crossed:.0%` of the rows are crossed by any of them. That share falls as a study grows.
# ```
#
# First, a resample's line lies close to the sample's line, so the solver starts from the sample's
# line and takes few steps. Second, a small step cannot carry the line past a row that is far from
# it. While a row stays on the same side of the line, its loss is linear in the coefficients. So all
# the far rows can be replaced by three sums, an idea of {cite:t}`portnoy1997gaussian`. Only the
# band of rows in {numref}`fig-performance-band` takes part in the steps.
#
# Nothing is approximated. The band widens before any step that would leave it, so the solver stops at
# the optimum of the whole problem. The library's tests compare our solver with a general
# linear-programming solver, on ties, duplicated rows, zero weights and collinear columns.
#
# With hundreds of columns, the simplex method needs thousands of steps. So an *interior-point method* goes
# first, unless the table is so long that this would be slower. It moves all the coefficients at once, and
# comes very close to the optimum in a few dozen steps. The simplex method
# then finishes the fit, so the answer is still exact.
#
# The code for logistic regressions and for forests is also compiled, because the simulation study
# needs hundreds of thousands of fits of each.

# %% tags=["hide-input"]
kernels = stored.tables["kernels"].pivot(index="fit", columns="library", values="seconds")
kernels = kernels.loc[["logistic", "forest"], ["gammacal", "scikit-learn", "statsmodels", "econml"]]
kernels.index = ["Logistic regression", "Forest of 40 trees"]
glue(kernels=1000 * kernels)

# %% [markdown]
# ```{glue:table} kernels
# :name: tab-performance-kernels
#
# Milliseconds for one fit to the same 2,000 rows, on one core. Each time is the median of 21 fits.
# The forests also predict those rows. gammacal and econml grow *honest* forests, whose trees choose
# their splits on some rows and estimate on others. scikit-learn's forest uses the same rows for
# both.
# ```
#
# ## A curve for a registry
#
# If your table has very many rows and you need only the bounds, give `sensitivity_bounds` the
# options `method="dvds"` and `n_jobs=-1`. {numref}`fig-performance-scaling` times that call, from a
# table in memory to the bounds, with 20 covariates, a continuous outcome, 5 folds and 10 values of
# $\Gamma$. Each size of study runs in a separate process, whose peak memory includes Python, the
# libraries and the table.

# %% tags=["hide-input"]
rows = stored.tables["rows"]
fig, (left, right) = plt.subplots(1, 2, figsize=(6.4, 3.1))
for ax, column, label in [(left, "seconds", "Seconds"), (right, "megabytes", "Peak memory (MB)")]:
    proportional = rows["rows"] * (rows[column] / rows["rows"]).iloc[-1]
    ax.loglog(rows["rows"], proportional, "--", color=GREY, label="Proportional")
    ax.loglog(rows["rows"], rows[column], "o-", color=BLUE, label="Measured")
    ax.set(xlabel="Rows", ylabel=label)
    ax.yaxis.set_major_formatter("{x:,g}")
right.legend(loc="lower right")
largest, resamples = rows.iloc[-1], stored.tables["resamples"]
glue(scaling=fig, n=largest["rows"], seconds=largest["seconds"], gb=largest["megabytes"] / 1000)

commands = stored.tables["commands"].set_index("command")["seconds"]
glue(**{f"{name}_seconds": value for name, value in commands.items()})
glue(wide_rows=setup["wide"][0], wide_columns=setup["wide"][1])
for name, row in {"few": resamples.iloc[0], "many": resamples.iloc[-1]}.items():
    glue(**{f"{name}_resamples": row["resamples"], f"{name}_mb": row["megabytes"]})

# %% [markdown]
# ```{glue:figure} scaling
# :name: fig-performance-scaling
# :alt: Two log-log plots against the number of rows. Time follows a proportional line closely. Memory starts at a fixed floor and then approaches a proportional line.
#
# Time and memory grow about in proportion to the rows, after a fixed cost. The largest study, of
# {glue:text}`n:,.0f` rows, takes {glue:text}`seconds:.0f` seconds and {glue:text}`gb:.1f` GB.
# ```
#
# The bootstrap makes its resamples a few at a time, so its memory grows only slowly with their number. On
# 100,000 rows it peaks at {glue:text}`few_mb:.0f` MB with {glue:text}`few_resamples:,.0f` resamples,
# and at {glue:text}`many_mb:.0f` MB with {glue:text}`many_resamples:,.0f`.
#
# ## A time to an event
#
# In this simulated registry, the outcome is the time to an event. There are ten covariates. Some
# people leave follow-up early (censoring), and some first have another event that rules out the one
# of interest (a competing event). The bounds have confidence intervals at ten values of $\Gamma$,
# and the time includes finding the critical value.

# %% tags=["hide-input"]
censored = stored.tables["survival"].set_index("job").rename_axis("Job")
table = censored[["seconds", "megabytes"]] / [1, 1000]
table = table.map(three_digits).set_axis(["Seconds", "Peak memory (GB)"], axis=1)
glue(censored=table, censored_rows=censored["rows"].max())

# %% [markdown]
# ```{glue:table} censored
# :name: tab-performance-survival
#
# Time and memory for {glue:text}`censored_rows:,.0f` rows, on all the cores.
# ```
#
# (many-workers)=
# ## Imputations and subgroups on several workers
#
# This study has {glue:text}`imputations` imputations of {glue:text}`imputed_rows:,.0f` rows, with
# {glue:text}`imputed_covariates` covariates. Its protocol asks for a hazard ratio with overlap weights.

# %% tags=["hide-input"]
imputed = stored.tables["imputed"].set_index("key")
described = {
    "r": "The pooled hazard ratio, by R's glm, coxph and mitools",
    "protocol": "The same, by `sensitivity_bounds` at Γ = 1",
    "alone": "The whole of `analyze`, with two negative controls",
    "dask": "The same, with a Dask worker for each core",
}
table = imputed.loc[list(described), ["seconds"]].map(three_digits).rename(index=described)
glue(imputed=table.set_axis(["Seconds"], axis=1).rename_axis("Job"))
glue(imputed_ratio=imputed["seconds"]["protocol"] / imputed["seconds"]["r"])
glue(imputed_gap=imputed["difference"]["r"])

# %% [markdown]
# ```{glue:table} imputed
# :name: tab-performance-imputed
#
# For the protocol's estimate, gammacal takes {glue:text}`imputed_ratio:.1f` times as long as R. It
# also checks the data and the models, and sets up the bounds. The two hazard ratios, and their confidence limits, differ by
# at most {glue:text}`imputed_gap:.0e`. The first two rows are processor times on one core, and the others are
# times by the clock.
# ```
#
# Each imputation is a separate task, and so is each subgroup of the option `by`. The library
# [Dask](https://distributed.dask.org) shares tasks among *workers*, which are processes on your
# computer or on a cluster. If a Dask client is active, gammacal uses it. Install the extra `dask`, and write:
#
# ```python
# from dask.distributed import Client
#
# if __name__ == "__main__":  # A script needs this line; a notebook does not.
#     with Client(threads_per_worker=1):
#         result = analyze(study)
# ```
#
# On the same kind of processor, the numbers are identical to those without a client. The workers take time to
# receive their tasks, and the first and the last imputation stay in your own process. So a small job on a few
# cores, like the one above, gains little or nothing. **The workers receive your data.**
# To keep gammacal off a client that you need for other work, make it with `set_as_default=False`. If the
# workers have other versions of the libraries, or are lost, your own process does the work and a note says so.
#
# ## At the command line
#
# `gammacal --help` answers in {glue:text}`help_seconds:.2f` seconds. `gammacal analyze` with its
# defaults takes {glue:text}`wide_seconds:.0f` seconds on a simulated study with
# {glue:text}`wide_rows:,.0f` rows, {glue:text}`wide_columns` covariates and a binary outcome. From the
# NHEFS data to a report takes {glue:text}`nhefs_seconds:.1f` seconds, much of which goes on loading the
# libraries and drawing the figures.
#
# On a terminal, a progress bar names each step of the analysis. A long loop adds its own, with the time left.
# Ctrl-C stops the work. Set `GAMMACAL_PROGRESS` to 1 to see the bar in a notebook, or to 0 to hide it.
# The first analysis after installing also compiles gammacal's solvers, and says so while it does. NHEFS then
# takes {glue:text}`nhefs_first_seconds:.0f` seconds.
#
# If you give `sensitivity_bounds` a scikit-learn estimator as the propensity model, quantile
# balancing refits it in every resample. Those refits will take nearly all the time.
#
# ## How each part was measured

# %% tags=["hide-input"]
table = pd.DataFrame({"Version of gammacal": runs["gammacal"], "Processor": runs["processor"]})
loads = runs["other_load"].map("{:.1f}".format, na_action="ignore")
table["Cores used by other programs"] = loads.fillna("not recorded")
glue(runs=table.rename(index="`{}`".format).rename_axis("Part"))

# %% [markdown]
# ```{glue:table} runs
# :name: tab-performance-runs
#
# The parts were measured at different times, so compare times only within a part. Where other programs were busy, times by the clock are too long, and processor
# times somewhat so. A part from an earlier version has not been timed again since.
# ```
#
# `make bench` runs every part, which takes about two hours. `make bench ARGS="cohorts curve"` runs just those
# two, and adding `--save` puts your own times on this page.
