"""The conclusion, the opening that gives it, and what goes from there into a manuscript."""

import csv
import dataclasses
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from gammacal import PublishedTrial, Study, analyze, read_table
from gammacal.cli import main
from gammacal.simulation.validation.conclusions import SITUATIONS, draw

pytestmark = pytest.mark.filterwarnings("ignore::gammacal.GammacalWarning")
QUICK = {"gammas": [1], "repeats": 1, "n_boot": 100}
RATIO = QUICK | {"scale": "ratio", "method": "dvds"}
WORDS = {
    "trial_confirms": "confirms an effect in the same direction",
    "trial_contradicts": "in the same population, which is too low",
    "like_controls": "rarer among the treated. The estimate is then too low, if",
    "null_may_hide_effect": "cannot exclude harm",
    "tight_null": "not an upper bound on Γ",
    "no_usable_evidence": "chance could hide bias",
}


def opening(result):
    return " ".join(result.to_dict()["opening"])


@pytest.mark.parametrize("name", SITUATIONS)
def test_each_situation_has_its_own_conclusion(name):
    study, trial, *_ = draw(SITUATIONS[name], np.random.default_rng([1, 0]))
    result = analyze(study, trial, **RATIO)
    text = opening(result)
    assert result.conclusion == result.to_dict()["conclusion"] == name
    assert WORDS[name] in text and len(text.split()) <= 150
    assert result.summary().startswith(result.to_dict()["opening"][0])
    assert not re.search(r"(?<!not )robust\b(?! score)", result.summary())
    assert trial is None or f"is {result.trial_bound.trial_estimate:#.3g} (" in text
    if result.calibrated_gamma > 1:
        low, high = result.curve.at(result.calibrated_gamma).iloc[0][["lower", "upper"]]
        assert f"from {low:#.3g} to {high:#.3g}" in text


def test_controls_that_lean_against_the_finding_do_not_look_like_it():
    world = SITUATIONS["like_controls"]._replace(outcome=(-0.5, -0.5))
    result = analyze(draw(world, np.random.default_rng(0))[0], **RATIO)
    assert result.conclusion == "bias_detected" and result.curve.estimate > 1


@pytest.mark.parametrize(("measure", "side"), [("risk", "high"), ("rmst", "low")])
def test_more_events_among_the_treated_mean_less_time_without_one(measure, side):
    rng, t = np.random.default_rng(0), np.arange(1_500) % 2
    frail = rng.random(1_500) < 0.2 + 0.6 * t
    table = pd.DataFrame({"t": t, "years": rng.exponential(1 / (0.5 + frail)), "died": 1})
    table["ill"] = rng.random(1_500) < 0.05 + 0.5 * frail
    study = Study(table, "t", "years", [], ["ill"], status="died", horizon=1)
    result = analyze(study, measure=measure, **QUICK)
    assert result.conclusion == "like_controls" and f"then too {side}" in opening(result)


@pytest.mark.parametrize(
    ("estimate", "ci", "conclusion"),
    [
        (0.5, (0.4, 0.625), "trial_confirms"),
        (1.0, (0.9, 1.11), "trial_contradicts"),
        (0.8, (0.2, 3.2), "no_usable_evidence"),
    ],
)
def test_a_published_trial_on_another_scale_is_read_on_its_own(estimate, ci, conclusion):
    world = SITUATIONS["tight_null"]._replace(n_controls=0)
    trial = PublishedTrial(estimate, ci, scale="odds_ratio")
    result = analyze(draw(world, np.random.default_rng(0))[0], trial, **QUICK)
    assert result.conclusion == conclusion
    assert f"odds ratio is {estimate:#.3g} (95% CI {ci[0]:#.3g} to" in opening(result)


def test_the_opening_keeps_its_length_and_the_gravest_warning(full):
    warnings = tuple(f"Fault {k} {'is grave ' * 8}indeed. A remedy follows." for k in range(30))
    labels = dict.fromkeys(["t", "y", "before"], "How often did you do this in the last year? " * 5)
    settings = dataclasses.replace(full.settings, labels=labels)
    text = opening(dataclasses.replace(full, warnings=warnings, settings=settings))
    assert len(text.split()) <= 150 and "Fault 0" in text and "more below" in text


def test_what_the_opening_has_no_room_for_is_in_the_details(full, monkeypatch):
    lean = "The treated have higher values of the negative control"
    for most_words in 1_000, 50:
        monkeypatch.setattr("gammacal.reporting.opening.MOST_WORDS", most_words)
        assert (lean in opening(full)) == (most_words > 50) and full.summary().count(lean) == 1


def test_a_large_null_value_has_no_exponent(data):
    result = analyze(Study(data.assign(y=1e3 * data["y"]), "t", "y", ["age"]), null=1e3, **QUICK)
    assert "1,000" in opening(result) and "e+" not in opening(result)


def test_a_notebook_shows_the_values_of_gamma(full):
    assert f"<td>{full.benchmark.gamma:.4g}</td>" in full._repr_html_()


def test_no_estimate_is_given_from_a_tiny_effective_sample(data):
    data["w"] = np.where(data.index.isin(data.index[data["t"] == 1][:2]), 1_000, 1)
    result = analyze(Study(data, "t", "y", ["age"], weights="w"), **QUICK)
    assert result.conclusion == "no_usable_estimate"
    assert not re.search(r"\d\.\d", " ".join(result.to_dict()["opening"][:2]))


def test_a_file_gives_labels_and_the_user_overrides_them(data, tmp_path):
    titles = {"t": "Quit smoking", "y": "Weight gain (kg)", "age": "Age at entry"}
    pyreadstat.write_dta(data[list(titles)], tmp_path / "a.dta", column_labels=titles)
    study = Study(read_table(tmp_path / "a.dta"), "t", "y", ["age"])
    result = analyze(study, **QUICK)
    assert "The treatment is Quit smoking." in opening(result)
    assert f"for Weight gain is {result.curve.estimate:#.3g} kg (95% CI" in opening(result)
    assert "'Age at entry'" in result.to_dict()["methods"]
    assert " lb (95% CI" in opening(analyze(study, labels={"y": ("Gain", "lb")}, **QUICK))


def test_a_time_to_an_event_is_named_in_words(data):
    table = data.assign(years=np.exp(data["y"] / 5), died=data["event"] == 1)
    study = Study(table, "t", "years", ["age"], status="died", horizon=5)
    assert "risk of death by 5 years" in opening(analyze(study, labels={"died": "death"}, **QUICK))


@pytest.mark.parametrize(
    ("labels", "cause"),
    [({"agee": "Age"}, "did you mean 'age'"), ({"age": 3}, "must be a text"), (["Age"], "a dict")],
)
def test_bad_labels_are_refused(full, labels, cause):
    with pytest.raises(ValueError, match=cause):
        analyze(full.study, labels=labels)


def test_the_command_saves_a_figure_and_tables_whose_text_stays_text(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.to_csv("gammacal_study.csv", index=False)
    flags = "analyze gammacal_study.csv --treatment t --outcome y --covariates age --n-boot 20"
    flags = [*flags.split(), "--repeats", "1", "--labels", "age==A1, $é$ <b>", "--label", "y=Gain"]
    assert main([*flags, "--figure", "a.svg", "--tables", "out"]) == 0
    text = "".join(ElementTree.parse("a.svg").getroot().itertext())
    assert "=A1, $é$ <b>" in text and "Effect, Gain" in text
    with open("out/gammacal_benchmark.csv", encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["omitted"] == "'=A1, $é$ <b>"
    assert pd.read_csv("out/gammacal_bounds.csv")["lower"].iloc[-1] < 0
    for place in (["--tables", "."], ["--figure", "gammacal_study.csv"]):
        assert main([*flags, *place]) == 1
    assert len(pd.read_csv("gammacal_study.csv")) == 500


def test_a_pdf_embeds_a_font_that_can_be_edited(full, tmp_path):
    full.save_figure(tmp_path / "a.pdf")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_the_methods_say_only_what_was_done(data, dosed):
    def methods(covariates=("age", "dose"), **options):
        study = Study(data, "t", "y", covariates)
        return analyze(study, gammas=[1], folds=1, n_boot=0, **options).to_dict()["methods"]

    assert "quantile regressions" in methods() and "quantile" not in methods(method="zsb")
    assert "model of the outcome" not in methods(method="zsb", augment=False, models="linear")
    assert "left out as one: 'both'" in methods(groups={"both": ["age", "dose"]})
    assert "the interval's critical value, unlike that of the bounds" in dosed.to_dict()["methods"]
    many = [f"x{k}" for k in range(23)]
    data[many] = np.random.default_rng(0).normal(size=(500, 23))
    assert "'x21' and 'x22'." in methods(many, models="linear")


def test_a_doses_figures_draw_its_band(dosed):
    band = dosed.curve.band(1)["ci_lower"].tolist()
    assert any(list(line.get_ydata()) == band for line in dosed.curve.plot().lines)
    assert max(band) in {line.get_ydata()[0] for line in dosed.plot().lines}
