# %% [markdown]
# # Hidden, or just badly modelled?
#
# A trial or a negative control can tell us that adjustment has left some bias behind. Neither can
# tell us where that bias comes from. The cause may be a confounder that nobody measured. The cause
# may also be a confounder that *was* measured, but whose effect has the wrong shape in our models.
# For example, a model may use a straight line when the effect is a curve. Statisticians call such a
# model *misspecified*, and epidemiologists call the bias that it leaves *residual confounding*. It
# matters which cause is at work, because a misspecified model can be repaired with the data in
# hand.
#
# In this chapter we build a study in which nothing is hidden, and watch the usual models report
# hidden confounding all the same. Then we see how to check the models, and how the option
# `models="auto"` repairs them.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy.special import expit
from scipy.stats import norm
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)

from gammacal import Study, analyze, sensitivity_bounds
from gammacal.plotting.diagram import causal_diagram
from gammacal.plotting.style import BLUE, GREY, VERMILION, use_style
from gammacal.teaching import answer, glue, show_notes

use_style()

# %% tags=["parameters"]
seed = 1
n = 3000

# %% [markdown]
# ## A study with nothing hidden
#
# Doctors prescribe a drug most often to people in their sixties, and less often to the young and to
# the very old. The outcome is a frailty score, which rises ever faster with age. The drug adds
# {glue:text}`effect` points to that score. We also have a negative control: a second score that
# depends on age in the same way, but that the drug cannot affect. Age is the only confounder, and
# we have recorded it. Nothing is hidden, so the true $\Gamma$ is 1. We have also recorded body mass
# index (`bmi`), which affects nothing.

# %%
rng, effect = np.random.default_rng(seed), 0.5
age = rng.uniform(30, 90, n)
drug = rng.binomial(1, expit(0.4 - ((age - 66) / 22) ** 2))
ageing = np.exp((age - 60) / 18)
data = pd.DataFrame(
    {
        "age": age,
        "bmi": rng.normal(28, 5, n),
        "drug": drug,
        "frailty": ageing + effect * drug + rng.normal(0, 1.2, n),
        "other_score": ageing + rng.normal(0, 1.2, n),
    }
)
covariates, controls = ["age", "bmi"], ["other_score"]
study = Study(data, "drug", "frailty", covariates, negative_controls=controls)

# %% [markdown]
# ## The failure
#
# {cite:t}`baitairian2025calibrating`, whom we call "the paper", use a logistic regression for the
# treatment and linear regressions for the outcomes. Each of these models gives age a single slope,
# so it assumes that ten more years make the same difference at 35 as at 75. We ask for these models
# with `models="linear"`.

# %%
with show_notes():
    linear = analyze(study, models="linear", repeats=2, n_boot=200)


def key_numbers(result):
    row = result.curve.at(1).iloc[0]
    return {
        "Estimate": row["lower"],
        "Lower 95% limit": row["ci_lower"],
        "Upper 95% limit": row["ci_upper"],
        "Lower bound on Γ": result.lower_bound,
    }


pd.DataFrame({"Linear models": key_numbers(linear)}).round(2)

# %% tags=["remove-cell"]
glue(effect=effect, linear_estimate=linear.curve.estimate, linear_bound=linear.lower_bound)

# %% [markdown]
# The estimate is {glue:text}`linear_estimate:.2f`, although the true effect is {glue:text}`effect`.
# The negative control says, with 95% confidence, that $\Gamma$ is at least
# {glue:text}`linear_bound:.2f`. A reader would conclude that something important was not measured.
# Only the notes printed above hint at the real cause, which is the shape of the models.
# {numref}`fig-models-shapes` compares each model with the data.

# %% tags=["hide-input"]
bands = data.groupby(pd.cut(age, 15), observed=True).mean()
untreated = data[drug == 0]
untreated_bands = untreated.groupby(pd.cut(untreated["age"], 15), observed=True).mean()
ages = pd.DataFrame({"age": np.linspace(30, 90, 61)})

fig, axes = plt.subplots(1, 2, figsize=(6.4, 3.2))
axes[0].plot(bands["age"], bands["drug"], "o", color=BLUE, label="Average in a band of age")
logistic = smf.logit("drug ~ age", data).fit(disp=False)
axes[0].plot(ages["age"], logistic.predict(ages), color=VERMILION, label="Model with one slope")
axes[1].plot(untreated_bands["age"], untreated_bands["frailty"], "o", color=BLUE)
axes[1].plot(ages["age"], smf.ols("frailty ~ age", untreated).fit().predict(ages), color=VERMILION)
axes[0].set(xlabel="Age", ylabel="Share treated")
axes[1].set(xlabel="Age", ylabel="Frailty, untreated")
fig.legend(loc="outside upper center", ncols=2)
glue(shapes=fig)

# %% [markdown]
# ```{glue:figure} shapes
# :name: fig-models-shapes
# :alt: On the left, the share treated rises and then falls with age, while the fitted line only rises. On the right, frailty curves upwards with age, while the fitted line is straight.
#
# Both models are wrong at the same ages. People in their fifties and sixties are treated more often
# than the model of the treatment predicts (left). They are also less frail than the model of the
# outcome predicts (right). The treated therefore look healthier than expected, and the drug seems
# to add less frailty than it really does.
# ```
#
# Our estimator uses both models, and it is *doubly robust*. This means that, with no hidden
# confounding, it gives the right answer in a large study if either model is right. Here both models
# are wrong, so that protection fails. Think of age as having two parts: a straight-line part, which
# the models adjust for, and a curved part, which they miss. The curved part affects both the
# treatment and the outcome, so it acts exactly like a hidden confounder
# ({numref}`fig-models-diagram`).

# %% tags=["hide-input"]
curved = "The curved part of age"
nodes = {"Drug": (0, 0), "Frailty": (1, 0), "Other score": (2, 0)}
arrows = [(curved, name) for name in nodes] + [("Drug", "Frailty")]
ax = causal_diagram(nodes | {curved: (1, 1)}, arrows, hidden=[curved])
glue(diagram=ax.figure)

# %% [markdown]
# ```{glue:figure} diagram
# :name: fig-models-diagram
# :alt: A causal diagram. The curved part of age, which is shaded, has arrows to the drug, to frailty and to the other score. The drug has an arrow to frailty only.
#
# The shaded variable is the curved part of age, which the linear models leave out. It affects both
# the drug and frailty, and so biases the estimate. It also affects the other score, which is why
# that negative control detects confounding.
# ```
#
# ## Why the usual balance table does not notice
#
# It is good practice to check that weighting has made the treated and the untreated alike. The
# usual check takes the difference between the two groups' means of a covariate, and divides it by
# the covariate's standard deviation. This is the *standardised mean difference*, and a value under
# 0.1 is usually accepted.
#
# But weights from a logistic regression that includes age make the two mean ages nearly equal, even
# when the regression is wrong. And equal means are not enough. Two groups can have the same mean
# age when one is mostly middle-aged and the other is a mix of young and old. To see that
# difference, we subtract the average age from each person's age, square the result, and compare the
# means of these squares. So the library also compares the squares of the covariates, and their
# products. Its balance table lists the ones that differ most between the groups. In the table
# below, weighting balances age, but does not balance its square.

# %%
linear.diagnostics.balance.round(2)

# %% [markdown]
# ## The check
#
# A more direct check is to add a term to the model, and to test whether its coefficient is zero.
# Here we add the square of age to the logistic regression. We then read off that term's $z$
# statistic, which is its coefficient divided by its standard error.

# %%
with_square = smf.logit("drug ~ age + bmi + I((age - 60) ** 2)", data).fit(disp=False)
print(f"z for the square of age: {with_square.tvalues.iloc[-1]:.1f}")

# %% [markdown]
# If the simple model were right, $z$ would lie between $-2$ and $2$ in about 95% of studies. Our
# $z$ is far outside that range, so the model needs the curve.
#
# The library makes this kind of test for every model that it uses. There is one model for the
# treatment, one for the outcome and one for each negative control. With a trial there are two more
# models. One predicts who takes part in the trial, and the other predicts the outcome in the trial.
# The library tries four kinds of extra term.
#
# - **Curves.** These are a square, a logarithm, and *hinges*. A hinge lets the slope change at one
#   point. For example, "years past the age of 50" is zero up to 50, and then rises in a straight
#   line. A few hinges together, known as a *linear spline*, can follow almost any curve.
# - **Thresholds.** These let the prediction jump at one point, as an indicator of being over 65
#   does.
# - **Cycles.** A covariate that is given as a date can act through the season, the day of the week
#   or the time of day. The terms are smooth waves, and indicators of a stretch such as December to
#   February or the weekend. A date that you have turned into a number gets no such terms.
# - **Interactions.** These are products of two or three terms, each from a different covariate,
#   such as age times body mass index.
#
# The terms do not depend on a covariate's units or direction, so age and year of birth give the
# same results.
#
# That makes hundreds or thousands of candidate terms, which raises two problems. The first is that
# refitting the model for each candidate would be slow. A *score test* gives nearly the same $z$
# without a refit. It asks whether the candidate is correlated with the model's *residuals*, the
# differences between what was observed and what the model predicted. Our score test stays valid
# when the outcome varies more in some people than in others. It also allows for a survey's sampling
# weights, and for *clusters*, such as patients who share a clinic.
#
# The second problem is that, among so many tests, some $z$ will pass 2 by chance. We therefore
# divide the significance level by the number of tests, which is the *Bonferroni correction*. A
# candidate term then needs a $z$ of about 4 or 5 to be significant.
#
# ## The repair
#
# With `models="auto"`, a model that passes its check is kept as it is. If a model fails, the
# library adds the candidate term with the strongest evidence, and checks the model again. It
# repeats these two steps until no remaining candidate term is significant. This is called *forward
# selection*. The library adds three safeguards.
#
# - Any term that was added to the model of the treatment is added to the model of the outcome too.
#   Leaving out a term that strongly predicts the treatment can bias the estimate, even when that
#   term's effect on the outcome is too weak for the test to detect.
# - The enlarged model is fitted with a *penalty*, which pulls poorly determined coefficients
#   towards zero and leaves clear ones almost alone. The penalty is also used for any model that has
#   fewer than ten people, or ten events, for each coefficient. A model often has that many
#   coefficients when the covariates include hundreds of rare diagnoses.
# - A penalty has a price. Suppose that patients come from 60 small hospitals, which differ both in
#   their treatment and in their outcomes. If both models pull each hospital's coefficient towards
#   zero, then both are wrong in the same direction, and some confounding remains. So when there are
#   many categories or yes-or-no covariates, the model of the outcome leaves their coefficients
#   almost free. This is called *undersmoothing*. It removes the bias, and widens the confidence
#   interval a little. It cannot help a hospital with only a few patients, who may all have had the
#   same treatment, or an estimate that uses no model of the outcome (`augment=False`).
#
# `models="auto"` is the default of `analyze`, and of the command `gammacal analyze`. With the
# repaired models, the estimate is close to the true effect, and the negative control no longer
# reports any confounding. The tables and figures below call these the "checked models".

# %%
auto = analyze(study, repeats=2, n_boot=200)
both = {"Linear models": key_numbers(linear), "Checked models": key_numbers(auto)}
pd.DataFrame(both).round(2)

# %% [markdown]
# Printing a result gives one sentence on which models were changed. The details are in the methods
# paragraph of {doc}`the report <../book/report>`, and in `to_dict()`. The next table lists the
# terms that each model gained.

# %%
gained = {model["response"]: model["terms"] for model in auto.to_dict()["models"]}
assert all("curve in age" in terms for terms in gained.values())  # as the text says
assert "age × bmi" in gained["the outcome"]
pd.Series(gained).str.join(", ").rename_axis("Model of").to_frame("Terms added")

# %% [markdown]
# Every model gained the curve in age that it lacked. The other terms are not features of the
# simulation, in which body mass index affects nothing. The search can pick up a needless term, or use
# a threshold to finish a curve. That costs little precision, but it means that you should not report
# the chosen terms as discoveries.
#
# The {doc}`benchmark <benchmarking>` uses the repaired model too. When the benchmark leaves out
# age, it also leaves out every term that is built from age. So you need not add squares to your
# data as extra columns. If your data already have two columns with nearly the same information,
# such as age and year of birth, `analyze` leaves both out together when it computes the benchmark,
# and tells you so.
#
# A few rows can decide whether a term passes its test, and the benchmark should not hang on them.
# So it averages the log-odds from models with and without such terms. A term that barely passed
# counts for almost nothing, and a term that passed by a wide margin counts in full. The price is that
# the benchmark can miss a real curve for which the evidence is thin, and so be too low or too high.
#
# The functions that run just one method, such as `sensitivity_bounds`, keep the paper's linear
# models unless you give them `models="auto"`. They still run the check, and they warn you when a
# model fails it. The library demands somewhat stronger evidence for a warning than for a repair.
# The reason is that a needless term does little harm, whereas needless warnings teach people to
# ignore all warnings.
#
# ## Does the repair hold?
#
# We chose the terms by looking at the data, and then computed a confidence interval from the same
# data. An interval that is computed in this way can be too narrow, so we tested the procedure on
# simulated studies, where the truth is known. In most of these simulations, each study has its own
# random mix of curves, thresholds, and interactions of two or three covariates. Some simulations take
# their covariates from real people in the NHEFS cohort, and others have dozens of simulated ones.

# %% tags=["book-only", "remove-cell"]
from gammacal.simulation.validation.levels import failure_rates
from gammacal.storage import read_results
from gammacal.teaching import project_path

stored = read_results(project_path("results/validity")).tables
worlds = ["curved", "curved_learners", "nhefs", "nhefs_hidden", "many", "many_hidden", "survey"]
worlds += ["flags", "dose_curved"]
rates = failure_rates(stored["levels"])
checked = rates.loc[worlds]
checked = checked[checked.index.isin(["interval", "controls", "trial"], level=1)]
noise = np.sqrt(0.05 * 0.95 / checked["studies"].min())
assert checked["rate"].max() < 0.05 + 2 * noise  # as the text says
glue(studies=int(checked["studies"].min()), n_worlds=len(worlds), worst=checked["rate"].max())
glue(noise=noise, linear_misses=rates.loc[("curved_linear", "interval"), "rate"])

tightness = stored["tightness"].groupby("experiment").median()
losses = [1 - tightness[f"{name}_auto"] / tightness[name] for name in ("rct", "nco")]
glue(loss=np.max(losses), paper_studies=int(stored["tightness"]["replicate"].nunique()))

# %% [markdown]
# A 95% interval should miss the true effect in at most 5% of studies, and a 95% lower bound should be
# too high no more often. With a curve in age and linear models, the interval missed in
# {glue:text}`linear_misses:.1%` of studies. With checked models, in {glue:text}`n_worlds` kinds of
# study, the worst rate for an interval or a lower bound was {glue:text}`worst:.1%`. Each rate comes
# from at least {glue:text}`studies` studies, so its own standard error, called the *Monte-Carlo error*,
# is up to {glue:text}`noise:.1%`. The worst rate is within two such errors of 5%.
# {numref}`table-levels` gives them all.
#
# Does the check do harm where it is not needed? To find out, we used
# {doc}`the paper's 14 experiments <simulation_design>`, which are simulations that linear models
# suit. We analysed {glue:text}`paper_studies` studies from each experiment, once with linear models
# and once with `"auto"`. A smaller lower bound on $\Gamma$ would mean that less of the confounding
# was detected. At worst, `"auto"` reduced an experiment's median lower bound by
# {glue:text}`loss:.1%`.
#
# ## Bring your own models
#
# You can replace a default model with any model from the machine-learning library scikit-learn.
# Here we use *boosting*, which adds up the predictions of many small decision trees. Each tree
# makes its prediction from a few yes-or-no questions about the covariates. `analyze`
# {term}`cross-fits <Cross-fitting>` your model once. It then computes the confidence intervals and
# the tests by the method of {doc}`doubly_valid`, which needs only each person's predictions. So
# your model, which may be slow, is not fitted again for every bootstrap resample.

# %%
shallow = {"max_depth": 2, "max_iter": 40, "min_samples_leaf": 50}
with show_notes():
    boosted = analyze(
        study,
        propensity_model=HistGradientBoostingClassifier(**shallow),
        outcome_model=HistGradientBoostingRegressor(**shallow),
    )
pd.DataFrame({"Boosting": key_numbers(boosted)}).round(2)

# %% [markdown]
# A flexible model can still be wrong. With its default settings, a boosted model or a random forest
# (another way to combine trees) often predicts chances of treatment that are too close to 0 or 1,
# and the weights are then wrong. So the library checks that the predictions are *calibrated*: among
# people who are given a chance of 80%, about 80% should have been treated. (This use of the word
# has nothing to do with calibrating $\Gamma$.) Boosting with its default settings fails that check
# here.

# %%
untuned = HistGradientBoostingClassifier()
with show_notes():
    sensitivity_bounds(study, [1], method="dvds", propensity_model=untuned)

# %% [markdown]
# ## Break it
#
# The check has three limits. It can find a wrong shape only if the sample is large enough. It can
# repair only shapes that its candidate terms can follow. And it can do nothing about *measurement
# error*, where a covariate was recorded inaccurately. Suppose that our records of age have errors,
# with a standard deviation of ten years.

# %%
rough = data.assign(age=age + rng.normal(0, 10, n))
rough_study = Study(rough, "drug", "frailty", covariates, negative_controls=controls)
with show_notes():
    noisy = analyze(rough_study, repeats=2, n_boot=200)

# %% tags=["hide-input"]
results = {"Linear models": linear, "Checked models": auto, "Boosting": boosted}
results["Checked, age with errors"] = noisy
numbers = pd.DataFrame({name: key_numbers(result) for name, result in results.items()}).T
fig, ax = plt.subplots(figsize=(6.4, 2.4))
margins = (numbers[["Lower 95% limit", "Upper 95% limit"]].T - numbers["Estimate"]).abs()
ax.errorbar(numbers["Estimate"], numbers.index, xerr=margins, fmt="o", color=BLUE)
ax.axvline(effect, color=GREY, linestyle="--")
ax.set(xlabel="Estimated effect of the drug on frailty", ylim=(3.5, -0.5))
glue(estimates=fig, noisy_estimate=noisy.curve.estimate)

# %% [markdown]
# ```{glue:figure} estimates
# :name: fig-models-estimates
# :alt: Four estimates with their confidence intervals, and a dashed line at the true effect. The linear models' interval lies wholly below the true effect.
#
# Estimates and 95% confidence intervals; the dashed line is the true effect. Checking the models
# removes the bias that came from giving age the wrong shape. When age is recorded with errors (last
# row), the estimate moves away from the truth again.
# ```
#
# With errors in age, the estimate is {glue:text}`noisy_estimate:.2f`. In a study of this size, the
# confidence interval can still include the true effect. In a larger study the interval would be
# narrower, but the bias would be just as large. The difference between a person's true age and
# their recorded age is a hidden confounder, and no model can recover it. This is the kind of bias
# that $\Gamma$ is meant to describe.
#
# ## Report it
#
# > We checked the models of the treatment, the outcome and the negative control for curves,
# > thresholds and interactions, and added the terms that the check selected, which included a curve
# > in age for each. Assuming no hidden confounding, the drug raised frailty by {glue:text}`auto_estimate:.2f` points. The 95% lower
# > bound on Γ from the negative control was {glue:text}`auto_bound:.2f`. With linear models the
# > lower bound was {glue:text}`linear_bound:.2f`, so we attribute that higher value to the shape of
# > the models. A check cannot show that a model is right.

# %% tags=["remove-cell"]
glue(auto_estimate=auto.curve.estimate, auto_bound=auto.lower_bound)

# %% [markdown]
# ## Quiz
#
# ```{quiz}
# After weighting, the treated and the untreated have the same mean age. What does that tell you
# about confounding by age?
#
# - [x] It may remain, because the two groups' ages can differ in spread.
#
#   One group may be middle-aged and the other a mix of young and old. If the outcome is curved in
#   age, the estimate is then biased.
# - [ ] It has been removed, because age is now balanced between the groups.
#
#   Only the mean is balanced. A logistic regression nearly balances the means of its covariates
#   even when it is wrong.
# - [ ] It was never there, because weighting cannot change a mean age.
#
#   Weighting does change the mean age of each group. That is its purpose.
# ```
#
# ```{quiz}
# Blood pressure is a confounder, and it was measured once, with a large error. What can
# `models="auto"` do about that error?
#
# - [ ] Remove its bias, by adding a curve in blood pressure.
#
#   A curve repairs a wrong shape. No function of the recorded value can recover the true value.
# - [x] Nothing, so the error leaves some confounding hidden.
#
#   The data do not hold anyone's true blood pressure. The part that was missed is a hidden
#   confounder, which $\Gamma$ has to cover.
# - [ ] Remove its bias, provided that the study is large.
#
#   A larger study narrows the confidence interval, but the bias from measurement error stays the
#   same.
# ```
#
# ## Exercises
#
# ```{exercise} Calculate
# :label: ex-models-threshold
#
# You test 500 candidate terms, and want at most a 1% chance that any of them is significant when
# the model is right. By Bonferroni's correction, what `threshold` must the absolute value of $z$
# exceed?
# ```

# %% tags=["solution"]
answer(threshold=norm.ppf(1 - 0.01 / 500 / 2))

# %% [markdown] tags=["solution"]
# The correction divides the 1% equally among the 500 tests. Each test is two-sided, so half of its
# share lies in each tail of the normal distribution.

# %% [markdown]
# ```{exercise} Code
# :label: ex-models-bmi
#
# Use `smf.logit` to fit a model of the drug on `age`, `bmi` and the square of `bmi - 28`. Find `z`,
# the absolute value of the $z$ statistic for the square. Would you add that term to the model?
# ```

# %% tags=["starter"]
formula = "drug ~ age + bmi"  # Add the square, inside I( ).
fit = smf.logit(formula, data).fit(disp=False)
z = ...  # Look in fit.tvalues.

# %% tags=["solution"]
with_bmi = smf.logit("drug ~ age + bmi + I((bmi - 28) ** 2)", data).fit(disp=False)
answer(z=abs(with_bmi.tvalues.iloc[-1]))

# %% [markdown] tags=["solution"]
# Body mass index affects nothing in this study, so the $z$ statistic of its square is only noise,
# and the term is not needed.

# %% [markdown]
# ```{exercise} Interpret
# :label: ex-models-meaning
#
# A negative control gives a lower bound of 1.6 with linear models, and of 1 with checked models.
# Which statement is best supported? Give its letter as `choice`.
#
# - **a.** The study has no hidden confounding.
# - **b.** The study has hidden confounding of strength 1.6, which the flexible models conceal.
# - **c.** The shape of the linear models can explain the 1.6, and hidden confounding is still
#   possible.
# ```

# %% tags=["solution"]
answer(choice="c")

# %% [markdown] tags=["solution"]
# A lower bound of 1 never shows that nothing is hidden. A hidden confounder of the outcome may have
# no effect on this negative control, which then cannot detect it.

# %% [markdown]
# ## Takeaways
#
# - A lower bound on $\Gamma$ responds to any bias that the fitted models leave. It cannot tell a
#   hidden confounder from a measured one that was badly modelled.
# - Balanced means do not show that a model is right. Look at squares and products, or test the
#   model directly.
# - `models="auto"` keeps each simple model that passes its check. To a model that fails, it adds
#   the missing terms.
#
# This check is ours, and is not part of {cite:t}`baitairian2025calibrating`. The candidate terms
# are in {source}`nuisance/terms.py`, their tests in {source}`nuisance/score_tests.py` and the
# search in {source}`nuisance/selection.py`. The file {source}`nuisance/models.py` chooses each
# model once for a whole analysis. To stay quick, the search for terms reads at most 50,000 rows. It
# reads fewer if there are many columns, or if its only task is to decide whether to warn you. If
# your table has more rows than that, the search uses a random sample of them. People with the rarer
# treatment or the rarer outcome are more likely to be included in that sample. A model with very many
# columns fits part of the noise, so its errors look smaller than they are. Its tests allow for that.
