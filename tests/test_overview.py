"""The strip of calibrations under the overview's curve."""

import pytest
from matplotlib.figure import Figure

from gammacal.plotting.overview import Calibration, add_calibrations


def strip_with_age_at(gamma):
    """Draw two benchmarks under a curve that stops at Γ = 5."""
    ax = Figure().subplots()
    row = Calibration("Covariates", [2, gamma], "black", False, ["sex", "age"], [False, False])
    add_calibrations(ax, [row], critical=1.8, end=5)
    return ax.child_axes[0]


def dots(strip):
    return [line.get_xdata()[0] for line in strip.lines if line.get_marker() == "o"]


@pytest.mark.parametrize("gamma", [4, 5, 5.09, 5.7])
def test_the_axis_reaches_a_benchmark_just_beyond_the_curve(gamma):
    strip = strip_with_age_at(gamma)
    assert dots(strip) == [2, gamma]
    assert strip.get_xlim()[1] >= gamma


@pytest.mark.parametrize(("gamma", "name"), [(12.5, "age (12.5"), (float("inf"), "age (")])
def test_a_benchmark_far_beyond_the_curve_is_an_arrow_with_its_value(gamma, name):
    strip = strip_with_age_at(gamma)
    assert strip.get_xlim() == (1, 5)
    assert dots(strip) == [2]
    assert ">" in [line.get_marker() for line in strip.lines]
    assert any(text.get_text().startswith(name) for text in strip.texts)
