"""The figure of a simulation experiment: the bounds on the ATE above the estimates of Γ."""

from collections.abc import Mapping

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gammacal.plotting.style import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, house_style

METHOD_COLOURS = {
    "ib_logistic": ORANGE,
    "ib_forest": ORANGE,
    "ib_forest_smoothest": ORANGE,
    "rct": GREEN,
    "nco": PURPLE,
}
_INTERVALS = {
    "Point-estimate interval": ("lower", "upper"),
    "95% confidence interval": ("ci_lower", "ci_upper"),
}
_QUARTILES = [0, 0.25, 0.5, 0.75, 1]
_RANGE_ALPHA, _HALF_ALPHA = 0.15, 0.35


def plot_experiment(
    curves: pd.DataFrame,
    estimates: pd.DataFrame,
    labels: Mapping[str, str],
    ate: float,
    gamma_star: float,
) -> Figure:
    """Draw the quartiles, over the samples, of each end and of the methods in ``labels``."""
    import matplotlib.pyplot as plt

    with house_style():
        figure, (*above, below) = plt.subplots(3, sharex=True, figsize=(6.4, 6.6))
        above[1].sharey(above[0])
        for ax, (title, ends) in zip(above, _INTERVALS.items(), strict=True):
            for end in ends:
                _bands(ax, curves.groupby("gamma")[end].quantile(_QUARTILES).unstack())
            null = ax.axhline(0, color=VERMILION, linewidth=1.2, label="No effect")
            truth = ax.axhline(ate, color=GREY, linestyle=":", label="True ATE and Γ*")
            ax.set(title=title, ylabel="Bounds on\nthe ATE")
        key = [
            Line2D([], [], color=BLUE, label="Median"),
            Patch(facecolor=BLUE, alpha=_HALF_ALPHA + _RANGE_ALPHA, label="Middle half"),
            Patch(facecolor=BLUE, alpha=_RANGE_ALPHA, label="All samples"),
        ]
        figure.legend(
            handles=[*key, null, truth],
            ncols=5,
            loc="outside upper center",
            columnspacing=0.9,
            handlelength=1.3,
            handletextpad=0.4,
        )

        _boxes(below, estimates[estimates["method"].isin(labels)], labels)
        below.set(title="Estimates of Γ", xlabel="Confounding strength Γ", xlim=(0.6, None))
        below.xaxis.set_major_locator(mpl.ticker.MaxNLocator(11, integer=True))
        for ax in (*above, below):
            ax.axvline(gamma_star, color=GREY, linestyle=":")
    return figure


def _bands(ax: Axes, quartiles: pd.DataFrame) -> None:
    """Join the boxplots at successive Γ into a line and two bands."""
    gammas, (low, first, median, third, high) = quartiles.index, quartiles.to_numpy().T
    ax.fill_between(gammas, low, high, color=BLUE, alpha=_RANGE_ALPHA, linewidth=0)
    ax.fill_between(gammas, first, third, color=BLUE, alpha=_HALF_ALPHA, linewidth=0)
    ax.plot(gammas, median, color=BLUE)


def _boxes(ax: Axes, estimates: pd.DataFrame, labels: Mapping[str, str]) -> None:
    """Draw boxplots with whiskers from minimum to maximum, far faster than ``Axes.boxplot``."""
    methods, samples = zip(*estimates.groupby("method", sort=False)["gamma"], strict=True)
    low, first, median, third, high = np.array([each.quantile(_QUARTILES) for each in samples]).T
    rows, colours = np.arange(len(methods)), [METHOD_COLOURS[name] for name in methods]
    ax.hlines(rows, low, high, colors=colours, linewidth=1.4)
    ax.barh(rows, third - first, 0.6, first, color=colours)
    ax.vlines(median, rows - 0.3, rows + 0.3, colors="black", linewidth=1.2)
    ax.set_yticks(rows, [labels[name].replace(", ", ",\n") for name in methods], fontsize=9)
    ax.set_ylim(len(methods) - 0.5, -0.5)
    ax.use_sticky_edges = False
