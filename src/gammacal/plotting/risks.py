"""Risk against time, under each treatment."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gammacal.plotting.style import BLUE, ORANGE, canvas, plain
from gammacal.result import format_gamma

_LOOKS = {"treated": (BLUE, "-"), "untreated": (ORANGE, "--")}


def plot_risk_curves(
    estimates: pd.DataFrame,
    bounds: pd.DataFrame,
    ax: Axes | None,
    *,
    gamma: float,
    xlabel: str,
    ylabel: str,
) -> Axes:
    """Both tables have the columns time, arm, lower and upper. The first is at Γ = 1."""
    with canvas(ax, 4.2) as ax:
        for arm, rows in bounds.groupby("arm", sort=False):
            colour, dashes = _LOOKS[str(arm)]
            time, lower, upper = (np.append(0, rows[name]) for name in ("time", "lower", "upper"))
            risk = np.append(0, estimates["lower"][estimates["arm"] == arm])
            ax.plot(time, risk, dashes, color=colour, label=f"If {arm}, Γ = 1")
            if gamma > 1:
                label = f"Bounds at Γ = {format_gamma(gamma)}"
                ax.fill_between(time, lower, upper, color=colour, alpha=0.25, lw=0, label=label)
        ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel), xlim=(0, bounds["time"].max()))
        ax.set_ylim(bottom=0)
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    return ax
