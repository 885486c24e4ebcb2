import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from gammacal import analyze
from gammacal.numerics import progress
from gammacal.simulation import simulate


def test_a_bar_names_each_step_of_an_analysis_and_only_when_asked(monkeypatch, capsys):
    sample = simulate()
    for shown in "01":
        monkeypatch.setenv("GAMMACAL_PROGRESS", shown)
        analyze(sample.study, trial=sample.trial, n_boot=30, repeats=1)
        steps = dict(re.findall(r"\r([\w ]+) \|.*?\| (\d) of 6", capsys.readouterr().err))
        assert sorted(steps.values()) == list("012345" * int(shown))
    assert steps["Informal benchmarking"] == "3"


@pytest.mark.parametrize("shown", ["0", "1"])
def test_compiling_is_announced_only_while_it_happens(tmp_path, shown):
    (tmp_path / "kernel.py").write_text(
        "from gammacal.numerics.compiled import compiled\n"
        "def double(x):\n    return 2 * x\n"
        "double.__module__ = 'gammacal.numerics.compiled'\n"
        "compiled(double)(2)\n"
    )
    environment = os.environ | {"GAMMACAL_PROGRESS": shown}
    run = partial(subprocess.run, cwd=tmp_path, env=environment, capture_output=True, check=True)
    said = [
        b"compiling" in run([sys.executable, "kernel.py"]).stderr for _ in range(1 + int(shown))
    ]
    assert said == ([True, False] if shown == "1" else [False])


def test_threads_that_meet_the_same_wait_announce_it_once(monkeypatch):
    said = []

    def write(text, file):
        time.sleep(0.05)  # As a terminal can, so that the other thread arrives meanwhile.
        said.append(text)

    monkeypatch.delenv("GAMMACAL_PROGRESS", raising=False)
    monkeypatch.setattr(progress.tqdm, "write", write)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(progress.announce, ["A long wait."] * 2))
    assert said == ["A long wait."]
