import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

import gammacal
from gammacal.numerics.parallel import run


def test_tasks_get_one_blas_thread_each(two_blas_threads):
    def most_threads(_):
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    assert most_threads(None) == 2
    assert run(most_threads, range(3), 2, "") == [1, 1, 1]


def test_an_interrupt_cancels_the_waiting_tasks():
    started = []

    def task(item):
        started.append(item)
        if item == 0:
            raise KeyboardInterrupt
        time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        run(task, range(5000), 2, "")
    assert len(started) < 5000


def test_a_kernel_in_an_unwritable_folder_is_cached_for_the_user(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "from gammacal.numerics.compiled import compiled\n"
        "@compiled\ndef double(x):\n    return 2 * x\n"
    )
    (tmp_path / "__pycache__").touch()  # Unlike permissions, a file in the way stops root too.
    code = "from kernel import double; print(double(2), len(double.stats.cache_hits))"

    def call(cache):
        env = {**os.environ, "XDG_CACHE_HOME": str(cache), "HOME": str(cache)}
        env.pop("NUMBA_CACHE_DIR", None)
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env).split()

    assert [call(tmp_path / "home") for _ in range(2)] == [[b"4", b"0"], [b"4", b"1"]]
    assert call(tmp_path / "__pycache__") == [b"4", b"0"]


def test_a_cached_kernel_notices_an_edit_to_one_that_it_calls(tmp_path):
    header = "from gammacal.numerics.compiled import compiled\n"
    (tmp_path / "outer.py").write_text(
        f"{header}from inner import step\n@compiled\ndef twice(x):\n    return step(step(x))\n"
    )
    code = "from outer import twice; print(twice(0), len(twice.stats.cache_hits))"

    def call(size):
        inner = f"{header}@compiled\ndef step(x):\n    return x + {size}\n"
        (tmp_path / "inner.py").write_text(inner)
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split()

    assert [call(size) for size in (1, 1, 10)] == [[b"2", b"0"], [b"2", b"1"], [b"20", b"0"]]


def test_every_kernel_is_in_the_one_folder_that_its_cache_watches():
    package = Path(gammacal.__file__).parent
    users = [path for path in package.rglob("*.py") if "@compiled" in path.read_text("utf-8")]
    assert {path.parent.name for path in users} == {"numerics"}
