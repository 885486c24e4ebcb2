"""The page for users of R, run as it is printed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "book/from_r.md").read_text(encoding="utf-8")
CHECKS = """
regression <- coef(lm(ldl ~ statin + age + sex, cohort))[["statin"]]
stopifnot(
  abs(bounds$lower[bounds$gamma == 1] - regression) < 0.05,
  setequal(result$benchmark$covariates$omitted, c("age", "sex")),
  identical(bounds$upper < 0, bounds$gamma < as.numeric(result$critical_value)),
  identical(as.numeric(c("-Infinity", "Infinity")), c(-Inf, Inf))
)
gammacal(cohort, "--treatment", "statin's dose")
"""


def test_the_recipe_agrees_with_a_regression_in_r_and_stops_on_an_error(tmp_path):
    probe = ["Rscript", "-e", "library(jsonlite)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("Rscript with the package jsonlite was not found")
    code = "\n".join([*re.findall(r"```r\n(.*?)```", PAGE, re.DOTALL), CHECKS])
    (tmp_path / "recipe.R").write_text(code, encoding="utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["Rscript", "recipe.R"],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        encoding="utf-8",
    )
    assert "gammacal failed: see its message" in done.stderr, done.stderr
    assert "required: --outcome" in done.stderr
    assert "critical value" in done.stdout
    assert (tmp_path / "report.html").is_file()
