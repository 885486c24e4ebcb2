# %% [markdown]
# # Your own data
#
# You have a spreadsheet, and a referee who asks about unmeasured confounding. This chapter goes from
# the file to a report and a paragraph for the manuscript. It runs on a simulated cohort, and it will
# run on your file just as well.
#
# The shortest way needs no Python:
#
# ```bash
# gammacal analyze cohort.csv --treatment supplement --outcome memory \
#     --covariates age,sex,schooling,region --negative-controls earlier_memory \
#     --report report.html
# ```
#
# {doc}`../book/report` lists the options. The cells below do the same analysis as this command, one
# step at a time.

# %%
import tempfile
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from gammacal import PublishedTrial, Study, analyze, read_table
from gammacal.plotting.style import use_style
from gammacal.teaching import answer, glue, show_notes

use_style()

# %% [markdown]
# ## Name the file and its columns
#
# Fill in this cell, or leave `path` as `None` for the example. Decide each column's role before you
# see any result. A covariate must come before the treatment, so that the treatment cannot have
# changed it. A {doc}`negative control <negative_controls>` is an outcome that the treatment cannot
# affect, but that the hidden confounder can. A negative control must not
# {ref}`influence who is treated <sec-nco-causes-treatment>`. If a measurement does influence who is
# treated, make it a covariate instead.
#
# **Is your outcome a time to an event?** If people were followed for different lengths of time, do not
# give an event flag as the outcome. Give the time of follow-up, with its `status` and a `horizon`.
# Keep one row for each person. Those who had no event need a time too: how long you followed them.
# {doc}`survival` explains why.
#
# **Has your paper already fixed its main estimate?** Then bound that estimate. {doc}`protocol` says
# which options reproduce it.

# %% tags=["parameters"]
path = None  # a CSV, TSV, Excel, Parquet, R, Stata, SAS or SPSS file
treatment = None
outcome = None
covariates = None  # a list, or "age,sex,region"
negative_controls = None
report = None  # where to write the report, such as "report.html"
figure = None  # the main figure, such as "figure.svg"
tables = None  # a folder for the tables, as CSV files
labels = None  # what to call the columns, such as {"memory": "Memory (points)"}

# Most studies need none of the rest. An error's message names the one that it needs.
file_options = {}  # encoding, decimal, sheet, header_row, value_labels
categorical = None  # covariates whose numbers are codes for groups
treated = None  # the treated level, if it is not plainly 1 or yes
missing = "raise"  # or "drop"
weights = None  # sampling weights, never treatment weights
cluster = None  # the column that names each row's clinic, school or family
strata = None  # a survey's strata
matched = None  # the column that names each row's matched set
imputation = None  # the column that numbers stacked imputations

# A censored time to an event
status = None  # the column that says how the time ended
horizon = None  # the time by which the arms are compared
event = None  # the status that marks the event, if it is not plainly 1 or yes
censored = None  # the status that means censored; any others are competing events
measure = None  # "risk" (the default), "rmst" or "rate"
negative_control_status = None  # such as {"fracture_days": "fracture"}

# The question
estimand = None  # "ate", "att", "atc" or "ato"; by default "ate", or "att" if matched
scale = "difference"  # or "ratio", "odds_ratio", "hazard_ratio"
by = None  # columns whose levels are subgroups
null = None  # the value to rule out; by default, no effect
alpha = 0.05  # 1 minus the confidence level
gammas = None  # values of Γ for the table of bounds

# A randomised trial
trial_path = None  # its rows, with the same names for the columns
trial_file_options = {}
published_trial = None  # or its paper, such as {"estimate": 1.2, "ci": [0.4, 2.0]}
shared = None  # an ID column, if some people are in both files
subgroups = None  # covariates within whose levels to compare too
target = None  # "trial", to compare in the trial's population
participants = None  # "treated" or "controls", if the trial enrolled only such people

# A continuous treatment
doses = None  # a list of the doses to compare
bandwidth = None  # how far from a dose a row can be and still count
density_model = None  # "flexible", for a skewed dose

# The models, and the computation
models = "auto"  # or "linear", to add no curves or interactions
groups = None  # to benchmark together, such as {"background": ["schooling", "region"]}
propensity_scores = None  # the propensity_model, as a column of your own scores
quantile_model = None  # "location_scale" is far quicker with hundreds of covariates
augment = True  # False for plain weighting, with no model of the outcome
clip = None  # False, to keep extreme propensities as they are
method = None  # "qb", "zsb" or "dvds"
folds = 5  # 1 for no cross-fitting
repeats = None  # random splits to average
n_boot = 500  # resamples; 0 for no confidence intervals
n_jobs = 1  # cores
seed = 1

# %% [markdown]
# The example asks whether a vitamin supplement improves memory. We simulated the data, so we know
# that the supplement does **nothing**. People who look after their health take the supplement more
# often, and also remember more. Nobody recorded who those people are, so looking after one's health
# is a hidden confounder. A memory test from before the supplement is the negative control, and its
# score played no part in who took the supplement. The file is saved as a European spreadsheet would
# be, with semicolons and decimal commas.

# %% tags=["hide-input"]
rng, n = np.random.default_rng(seed), 2000
careful = rng.integers(2, size=n)  # the hidden confounder
age, schooling = rng.integers(60, 85, n), rng.integers(8, 19, n)
log_odds = 1.8 * careful + 0.02 * (age - 72) + 0.05 * (schooling - 13) - 1.2
ability = 20 + 3 * careful - 0.2 * (age - 72) + 0.3 * (schooling - 13)
cohort = pd.DataFrame(
    {
        "supplement": np.where(rng.logistic(size=n) < log_odds, "yes", "no"),
        "memory": (ability + rng.normal(0, 3, n)).round(1),
        "earlier_memory": (ability + rng.normal(0, 1, n)).round(1),
        "age": age,
        "sex": rng.choice(["female", "male"], n),
        "schooling": schooling,
        "region": rng.choice(["north", "south", "west"], n),
    }
)
measured = ["age", "sex", "schooling", "region"]

if path is None:
    folder = tempfile.TemporaryDirectory()
    path = Path(folder.name, "cohort.csv")
    cohort.to_csv(path, sep=";", decimal=",", index=False)
    treatment, outcome = "supplement", "memory"
    covariates, negative_controls = measured, "earlier_memory"

# %% [markdown]
# ## Read it, and check it
#
# Read the printed description of the study before you go on. Has the library taken the right group
# as the treated one? Is the number of rows what you expected? If the file has a fault, this cell
# stops with a message that gives the cause and the remedy. {doc}`../book/data_files` says how to
# prepare a file.


# %% tags=["hide-input"]
def names(value):
    if isinstance(value, str):
        return [name.strip() for name in value.split(",")]
    return value or []


coding = {"treated": treated, "missing": missing}
coding |= {"status": status, "horizon": horizon, "event": event, "censored": censored}
with show_notes():
    study = Study(
        read_table(path, **file_options),
        treatment,
        outcome,
        names(covariates),
        names(negative_controls),
        categorical=names(categorical),
        weights=weights,
        cluster=cluster,
        strata=strata,
        matched=matched,
        imputation=imputation,
        negative_control_status=negative_control_status,
        **coding,
    )
    trial = published_trial and PublishedTrial(**{"scale": scale, **published_trial})
    if trial_path is not None:
        if published_trial:
            raise ValueError("give trial_path or published_trial, and not both")
        rows = read_table(trial_path, **trial_file_options)
        common = [name for name in study.covariates if name in rows]
        coded = [name for name in names(categorical) if name in rows]
        design = {"weights": weights, "cluster": cluster, "strata": strata}
        design = {role: name for role, name in design.items() if name in rows}
        settings = {"categorical": coded, **design, **coding}
        trial = Study(rows, treatment, outcome, common, **settings)
        print("The trial:", trial)
print(study)

# %% [markdown]
# ## Analyse it
#
# `analyze` computes the {doc}`bounds <qb_bounds>` and the {doc}`critical value <critical_value>`, runs
# {doc}`each calibration that your data allow <choosing>`, and says what it skipped. It
# {doc}`adds any curves and interactions <models>` that its models lack, so give it each covariate once,
# as it was recorded. A continuous treatment gets a {doc}`dose-response curve <continuous>`.

# %% tags=["hide-input"]
options = {"estimand": estimand, "scale": scale, "measure": measure, "null": null}
options |= {"alpha": alpha, "gammas": gammas, "by": names(by), "groups": groups}
options |= {"subgroups": names(subgroups) or None, "shared": shared, "target": target}
options |= {"participants": participants, "doses": doses, "bandwidth": bandwidth}
options |= {"density_model": density_model, "models": models, "method": method}
options |= {"propensity_model": propensity_scores, "augment": augment, "clip": clip}
options |= {"folds": folds, "repeats": repeats, "n_boot": n_boot, "n_jobs": n_jobs}
options |= {"quantile_model": quantile_model, "random_state": seed, "labels": labels}
given = {name: value for name, value in options.items() if value is not None}

# %%
with show_notes():
    result = analyze(study, trial, **given)
print(result)

# %% tags=["hide-input"]
glue(overview=result.plot().figure)

# %% [markdown]
# ```{glue:figure} overview
# :name: fig-own-data-overview
# :alt: Bounds widen with Γ and reach zero at the critical value. On the same axis below, the negative control's lower bound lies to the right of the critical value, and the measured covariates lie near 1.
#
# Compare each calibration with the dashed line, which is the critical value. In the example, the
# negative control's lower bound on $\Gamma$ is above the critical value, so the finding is not
# robust. Each point is a covariate's benchmark. The point is hollow if the benchmark is no larger
# than chance alone could give.
# ```
#
# The summary opens with its {ref}`conclusion <conclusions>`, which also weighs the direction of any
# bias. The figure's comparison can show that a finding is fragile, but it cannot show that a finding is robust.
#
# | You see | You may say |
# |:--|:--|
# | A lower bound at or above the critical value | The finding is not robust. That does not mean that the effect is zero. |
# | A lower bound below the critical value | Nothing about robustness. The true $\Gamma$ may be far above its lower bound. |
# | A benchmark above the critical value, and above chance | A confounder like that measured covariate could overturn the finding, in the worst case. |
# | A benchmark above the critical value, but not above chance | Nothing. A covariate that is pure noise could have as large a benchmark. |
# | Every benchmark below the critical value | To overturn the finding, the hidden confounders together would have to be stronger than any one measured covariate. |
#
# The benchmark's own table says which covariates stand above chance, and how far leaving each one out moves the
# estimate. {doc}`benchmarking` explains its columns.

# %%
if result.benchmark is not None:
    columns = ["omitted", "gamma", "chance", "above_chance", "shift", "gamma_shift"]
    print(result.benchmark.to_frame()[columns].round(2).to_string(index=False))

# %% [markdown]
# ## Check the weights
#
# The bounds start from the usual inverse probability weights, so unreliable weights give unreliable
# bounds. First look at each group's *effective sample size*. This is the number of equally weighted
# people who would give as precise a mean. For weights $w$ it is $(\sum w)^2 / \sum w^2$. If it is
# far below the number of rows, the estimate depends on a few people with very large weights.

# %%
result.diagnostics.sizes.replace({"control": "untreated"}).round(2)

# %% [markdown]
# Next look at the balance. After weighting, the treated and the untreated should look alike. The
# table lists the largest differences that remain, in standard deviations (*standardised mean
# differences*). The table also includes the squares and products of covariates that are least
# balanced. These are worth checking because a logistic model nearly balances the means of the
# covariates themselves, {doc}`even when it is wrong <models>`.
#
# A difference above about 0.1 deserves a look, although chance can give that much in a small study.
# Look for outliers in that covariate. If few untreated people resemble the treated, or the reverse,
# the overlap is poor. In that case `estimand="ato"` gives the effect in {ref}`the people who could well
# have had either treatment <sec-protocol-overlap>`. If only one group lacks counterparts, you can
# instead estimate the effect in the other, as we did for the treated in
# {doc}`the study of job training <lalonde>`.

# %%
result.diagnostics.balance.head().round(3)

# %% [markdown]
# ## Report it
#
# The report is one HTML file with the conclusion, figures, tables, assumptions and settings. It holds
# no data on individual people. It includes the methods paragraph that is printed below. Add to that
# paragraph why you chose these covariates and negative controls. To keep the numbers, save
# `result.to_dict()` as JSON. Avoid saving the result itself with Python's `pickle`: that file would
# contain your data, and might not open in another version of the package.

# %%
if report is not None:
    result.to_html(report)
if figure is not None:
    result.save_figure(figure)
if tables is not None:
    result.save_tables(tables)
print(textwrap.fill(result.to_dict()["methods"], 88))

# %% [markdown]
# ## Where it fails
#
# From here on we use the example, whichever file you named. Suppose that nobody had kept the earlier
# memory test.

# %%
without = Study(cohort, "supplement", "memory", measured)
blind = analyze(without, n_boot=0, random_state=seed)
blind.to_frame().round(2)

# %% tags=["remove-cell"]
glue(blind_estimate=blind.curve.estimate, blind_critical=blind.critical_value)
glue(blind_benchmark=blind.benchmark.gamma)

# %% [markdown]
# The supplement seems to add {glue:text}`blind_estimate:.1f` points. To overturn that finding takes
# $\Gamma$ = {glue:text}`blind_critical:.2f`, and the strongest measured covariate has a benchmark
# of only {glue:text}`blind_benchmark:.2f`. It is tempting to call the finding robust, yet we know
# that the true effect is zero. The benchmark describes only the measured covariates, and this
# hidden confounder is much stronger than any of them. That is why the library's conclusion is never
# "robust".
#
# ## Run the notebook from a terminal
#
# {optional}`For analysing many files, or keeping a copy of the notebook with its results.`
#
# You can set the parameters from a terminal. The program papermill then runs the notebook, and
# saves a copy that holds your results:
#
# ```bash
# jupytext --to ipynb --set-kernel python3 --output own_data.ipynb notebooks/own_data.py
# papermill own_data.ipynb mine.ipynb -p path cohort.csv -p treatment supplement \
#     -p outcome memory -p covariates age,sex,schooling,region -p report report.html
# ```
#
# Run these commands in the repository's top folder. If you misspell a parameter, papermill prints a
# warning but carries on, so read what it prints.
#
# ## Bring your own models
#
# {optional}`For scikit-learn's models, or propensity scores that you already have.`
#
# You can give `analyze` {doc}`any scikit-learn model <models>` as its `propensity_model` or
# `outcome_model`. If you already have propensity scores, give the name of their column instead. Either
# way, `analyze` warns you if the scores do not match the shares who were treated. The benchmark has to
# refit the model of the treatment, so it always uses the library's own.

# %%
took = cohort["supplement"] == "yes"
x = pd.get_dummies(cohort[measured], drop_first=True)
score = LogisticRegression(solver="newton-cholesky").fit(x, took).predict_proba(x)[:, 1]
scored = cohort.assign(score=score, ipw=np.where(took, 1 / score, 1 / (1 - score)))
with_scores = Study(scored, "supplement", "memory", measured)
analyze(with_scores, propensity_model="score", n_boot=0).to_frame().round(2)

# %% [markdown]
# Do not pass inverse probability weights as `weights`. That argument is for *sampling* weights,
# which say how many people in the population each row stands for. Weights that were built to
# balance the two groups make every covariate look unrelated to the treatment, so every benchmark
# would wrongly be near 1. The library notices this mistake and warns you, as below. It may miss the
# mistake if the covariates are only weakly tied to the treatment.

# %%
with show_notes():
    mistaken = Study(scored, "supplement", "memory", measured, weights="ipw")
    analyze(mistaken, n_boot=0)

# %% [markdown]
# ## Imputed, matched and survey data
#
# {optional}`One more column to name for each.`
#
# For each of these, name one more column, among the parameters above or in `Study`.
# {ref}`layouts` says how to lay out the file, and {doc}`protocol` explains the methods.
#
# (multiple-imputation)=
# **Multiple imputation** fills in the missing values several times, and so gives several complete
# copies of the data. Stack them in one table, and name the column that numbers them, as in
# `imputation=".imp"`. The library analyses each copy, and pools everything into one report. Without
# that option each person would count several times, and the intervals would be too narrow. The
# library does not impute, and your imputation model must include the treatment and the outcome.
# {doc}`rotterdam_protocol` is a worked example.
#
# **After matching**, name the matched sets, as in `matched="subclass"`, and leave out the matching's
# weights. The effect is then that on the treated who found a match. The benchmark is skipped, because
# matching has balanced the covariates. Run `informal_benchmark` on the cohort as it was before.
#
# **For a survey**, give its `weights`, `cluster` and `strata`. To study only some of its people, read
# the whole file and analyse `study.subset(mask)`. Deleting rows would change the design.
#
# ## Quiz
#
# ```{quiz}
# Doctors used a baseline blood test to decide who got the drug. The drug cannot have affected that
# test. Which role should the test's result have in the analysis?
#
# - [x] A covariate.
#
#   It came before the treatment and influenced who was treated, so adjust for it.
# - [ ] A negative control.
#
#   A negative control must not influence who is treated. This test would differ between the groups
#   even if nothing else confounded the study.
# - [ ] Both of these.
#
#   Once you adjust for the test, the groups no longer differ in it, so it can reveal nothing as a
#   negative control.
# ```
#
# ```{quiz}
# Your file has a column of inverse probability of treatment weights from an earlier analysis. What
# should you do with it?
#
# - [ ] Pass it as `weights`, so that the two groups are balanced.
#
#   `weights` is for sampling weights. Passing treatment weights in their place would make every
#   covariate look unrelated to the treatment.
# - [x] Leave it out, and pass the covariates instead.
#
#   The library computes its own weights. If you want it to use your earlier model, pass the
#   propensity scores as `propensity_model`.
# - [ ] Pass it as `propensity_model`, to reuse the earlier model.
#
#   That argument takes probabilities of treatment, between 0 and 1. A weight is the reciprocal of a
#   probability.
# ```
#
# ## Exercises
#
# ```{exercise} Calculate
# :label: ex-own-data-size
#
# A treated group has 100 people. One has a weight of 50, and each of the others has a weight of 1.
# What is the group's `effective_size`?
# ```

# %% tags=["solution"]
w = np.array([50] + [1] * 99)
answer(effective_size=w.sum() ** 2 / (w**2).sum())

# %% [markdown] tags=["solution"]
# One person holds a third of the total weight. So these hundred people give a less precise mean
# than nine equally weighted people would.

# %% [markdown]
# ```{exercise} Code
# :label: ex-own-data-null
#
# Suppose that a gain in memory of under half a point would not matter to anyone. For the study
# `without`, find the `critical` value at which the bounds reach 0.5. Use the option `null`, which
# sets the value that counts as no effect.
# ```

# %% tags=["starter"]
trivial = ...  # Call analyze as we did for `blind`, and add the option null.
critical = ...  # Take its critical_value.

# %% tags=["solution"]
trivial = analyze(without, null=0.5, n_boot=0, random_state=seed)
answer(critical=trivial.critical_value)

# %% [markdown] tags=["solution"]
# This critical value is smaller than the one for zero. It takes less confounding to make an effect
# too small to matter than to remove it altogether.

# %% [markdown]
# ```{exercise} Interpret
# :label: ex-own-data-verdict
#
# Your report gives a critical value of 2.4 and a lower bound of 1.3. Which sentence may you publish?
# Give its letter as `choice`.
#
# - **a.** There is hidden confounding, and it may or may not explain the finding.
# - **b.** There is hidden confounding, but it is too weak to explain the finding.
# - **c.** There is no evidence of hidden confounding.
# ```

# %% tags=["solution"]
answer(choice="a")

# %% [markdown] tags=["solution"]
# A lower bound above 1 is evidence of confounding. But it sets no upper limit, so the true $\Gamma$
# may well exceed 2.4.

# %% [markdown]
# ## Takeaways
#
# - One call, or one command, gives the critical value and every calibration that the data allow.
# - Before you read the conclusion, read the description of the study, the notes, the choice of models
#   and the balance table.
# - A trial or a negative control can show that a finding is fragile. No method here can show that
#   it is robust.
#
# To practise on a study whose truth you can check afterwards, try
# {doc}`the closing exercise <closing_exercise>`.
