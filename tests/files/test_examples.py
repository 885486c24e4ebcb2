import subprocess
import sys

import pandas as pd
import pytest

from gammacal.files.examples import load_lalonde, load_nhefs


def test_nhefs_has_the_textbook_difference():
    nhefs = load_nhefs()
    assert nhefs.groupby("qsmk").wt82_71.mean().diff()[1] == pytest.approx(2.54, abs=0.005)
    assert set(nhefs.dtypes.astype(str)) == {"int64", "float64"}
    assert nhefs.index.equals(pd.RangeIndex(1566))


def test_lalonde_has_the_published_differences_and_shares_the_treated():
    observational, trial = load_lalonde()
    for frame, difference in ((observational, -8498), (trial, 1794)):
        assert round(frame.groupby("treat").re78.mean().diff()[1]) == difference
        assert frame.person.is_unique
    shared = observational[observational.person.isin(trial.person)]
    pd.testing.assert_frame_equal(shared, trial[trial.treat == 1])


def test_the_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "causaldata.nhefs", None)
    with pytest.raises(ImportError, match="pip install causaldata"):
        load_nhefs()


def test_a_nearby_survival_py_does_not_hide_the_package(tmp_path):
    (tmp_path / "survival.py").write_text("raise SystemExit(1)")
    code = "from gammacal import load_rotterdam; print(len(load_rotterdam()[1]))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip() == b"686"
