import numpy as np
import pytest
from matplotlib.colors import same_color

from gammacal.plotting.diagram import causal_diagram
from gammacal.plotting.style import VERMILION

NODES = {"Cost in $ or $": (0, 0), "Y": (1, 0), "W": (2, 0), "U": (1, 1)}
T = "Cost in $ or $"


def test_arrows_run_from_the_edge_of_the_cause_to_the_edge_of_the_effect():
    ax = causal_diagram(NODES, [("U", T)], hidden=["U"])
    ax.figure.canvas.draw()
    treatment, outcome, _, confounder, arrow = ax.texts
    assert treatment.get_text() == r"Cost in \$ or \$"
    assert (arrow.xyann, arrow.xy) == (NODES["U"], NODES[T])
    tail = arrow.arrow_patch.get_path().vertices[0]
    box = confounder.get_bbox_patch().get_window_extent()
    assert box.padded(5).contains(*tail) and not box.padded(-3).contains(*tail)
    assert confounder.get_bbox_patch().get_facecolor() != outcome.get_bbox_patch().get_facecolor()


@pytest.mark.parametrize("bend", [0, 0.4, -0.4])
def test_a_forbidden_arrow_is_red_and_its_cross_lies_on_it(bend):
    ax = causal_diagram(NODES, [], forbidden=[("U", "W")], bends={("U", "W"): bend})
    ax.figure.canvas.draw()
    arrow, cross = ax.texts[-2:]
    assert same_color(arrow.arrow_patch.get_edgecolor(), VERMILION)
    start, pull, end = arrow.arrow_patch.get_path().vertices[:3]
    t = np.linspace(0, 1, 200)[:, None]
    curve = (1 - t) ** 2 * start + 2 * t * (1 - t) * pull + t**2 * end
    centre = cross.get_window_extent().get_points().mean(axis=0)
    assert np.linalg.norm(curve - centre, axis=1).min() < 3  # Pixels.


def test_a_variable_without_a_position_is_named():
    with pytest.raises(ValueError, match="position in nodes for: V, X"):
        causal_diagram(NODES, [("X", "Y")], hidden=["V"])
