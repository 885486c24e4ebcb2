"""A status is read as its owner meant it, or is refused."""

import numpy as np
import pandas as pd
import pytest

from gammacal import GammacalWarning, Study

WORDS = ["alive", "relapse", "died"]


def timed(table, **options):
    return Study(table, "t", "time", ["x0"], **{"status": "status", "horizon": 1} | options)


@pytest.mark.parametrize(
    ("spellings", "options"),
    [
        ([0, 1, 0], {}),
        ([False, True, False], {}),
        (["no", "Yes", "no "], {}),
        (["Censored", "event", "Censored"], {}),
        ([1, 2, 1], {"event": 2}),
        ([1, 0, 1], {"event": "0"}),
        ([2.0, 1.0, 2.0], {"event": 1, "censored": 2}),
        (["alive", "Dead", "alive"], {"event": "dead"}),
        (WORDS, {"event": "relapse", "censored": ["alive", "died"]}),
    ],
)
def test_the_codings_of_an_event(cohort, spellings, options):
    study = timed(cohort.assign(status=np.array(spellings)[cohort["status"]]), **options)
    assert study.causes().tolist() == (cohort["status"] == 1).tolist()
    assert study.competing == () and not study.binary_outcome


def test_any_other_level_is_a_competing_event(cohort):
    table = cohort.assign(status=np.array(WORDS)[cohort["status"]])
    study = timed(table, event="relapse", censored="alive")
    assert study.causes().tolist() == cohort["status"].tolist()
    assert "time (time to status = 'relapse', horizon 1, competing = 'died')" in repr(study)
    with pytest.warns(GammacalWarning, match="1 is taken as the event, 0 as censored and 2 as a"):
        timed(cohort)
    with pytest.warns(GammacalWarning, match="9 as a competing event"):
        timed(cohort.replace({"status": {2: 9}}), event=1)


@pytest.mark.parametrize(
    ("spellings", "options", "cause"),
    [
        ([1, 2, 1], {}, "levels 1, 2, whose meaning is not stated"),
        ([2, 1, 2], {"event": 1}, "say which mean censored"),
        (["alive", "dead", "alive"], {}, "meaning is not stated"),
        (WORDS, {"event": "relapse"}, "say which mean censored"),
        (WORDS, {"event": "death"}, "must be among them, not 'death'"),
        ([0, 1, 0], {"event": 1, "censored": 1}, "they must differ"),
        ([0, 1, 0], {"horizon": None}, "needs the option horizon"),
        ([0, 1, 0], {"horizon": 0}, "horizon must be a time above 0"),
        ([0, 1, 0], {"horizon": "5 years"}, "horizon must be a finite number"),
        ([0, 1, 0], {"horizon": 365}, "beyond the follow-up of the arm 't' = ., which ends at"),
        ([0, 1, 0], {"status": None}, "horizon is for a time to an event"),
        ([0, 1, 0], {"status": "x1"}, "more than 20 values"),
        ([0, 1, 0], {"status": "time"}, "two roles"),
        ([0, 0, 0], {}, "has no events by the horizon"),
        ([0, 1, np.nan], {}, "missing values"),
        ([0, 1, 0], {"negative_control_status": {"x1": "t"}}, "not among the negative controls"),
        ([0, 1, 0], {"negative_control_status": ["x1"]}, "must be a dict"),
    ],
)
def test_an_unclear_status_or_horizon_is_refused(cohort, spellings, options, cause):
    with pytest.raises(ValueError, match=cause):
        timed(cohort.assign(status=np.array(spellings)[cohort["status"]]), **options)


@pytest.mark.parametrize("name", ["CNSR", "censored", "os_censor"])
def test_a_column_named_for_censoring_must_state_its_event(cohort, name):
    table = cohort.assign(**{name: 1 * (cohort["status"] != 1)})
    with pytest.raises(ValueError, match="may mark censoring"):
        timed(table, status=name)
    assert timed(table, status=name, event=0).causes().sum() == (cohort["status"] == 1).sum()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"time": lambda d: d["time"] - 0.1}, "negative value"),
        ({"time": lambda d: np.where(d["time"] > 1, "long", "short")}, "it must be a number"),
        ({"time": lambda d: pd.to_datetime(1_000 * d["time"], unit="D")}, "holds dates"),
        ({"status": lambda d: d["status"] * (1 - d["t"])}, "arm 't' = 1 has no events"),
        ({"t": lambda d: d["x1"]}, "needs two arms"),
    ],
)
def test_impossible_follow_up_is_refused(cohort, change, cause):
    with pytest.raises(ValueError, match=cause):
        timed(cohort.assign(**change), event=1)


def test_a_duration_is_in_days_and_a_subset_is_checked_again(cohort):
    study = timed(cohort.assign(time=pd.to_timedelta(cohort["time"], unit="D")), event=1)
    assert study.y == pytest.approx(cohort["time"].to_numpy())
    with pytest.raises(ValueError, match="beyond the follow-up"):
        study.subset(study.y < 0.9)


def test_censored_data_that_are_not_declared_are_noticed(cohort):
    table = cohort.assign(status=cohort["status"] == 1)
    for outcome in ("status", "time"):
        with pytest.warns(GammacalWarning, match="with the option status and the option horizon"):
            Study(table, "t", outcome, ["x0"])
    assert Study(table.assign(time=5), "t", "status", ["x0"]).notes == ()


def test_a_flag_as_a_negative_control_is_doubted(cohort):
    with pytest.warns(GammacalWarning, match="'fell' are compared as a plain yes or no"):
        timed(cohort.assign(fell=cohort["x1"] > 0), event=1, negative_controls=["fell", "x1"])
