import os
import re
import subprocess
import sys
from functools import partial

import pytest

from gammacal import analyze
from gammacal.numerics import progress
from gammacal.simulation import simulate


def test_one_bar_covers_a_whole_analysis_and_gives_the_time_left(monkeypatch, capsys):
    bars, tqdm = [], progress.tqdm

    def at_once(**options):
        bars.append(tqdm(**options | {"delay": 0, "mininterval": 0}))
        return bars[-1]

    monkeypatch.setenv("GAMMACAL_PROGRESS", "1")
    monkeypatch.setattr(progress, "tqdm", at_once)
    sample = simulate()
    analyze(sample.study, trial=sample.trial, n_boot=30, repeats=1)
    shown = capsys.readouterr().err
    shares = [int(share) for share in re.findall(r"(\d+)%\|", shown)]
    assert len(bars) == 1 and shares == sorted(shares) and shares[-1] > 60
    assert re.search(r"Benchmarking: .* about \d\d:\d\d left", shown)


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
