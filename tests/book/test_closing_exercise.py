"""The closing exercise tells its truth only after a conclusion, in the page and the notebooks."""

import nbformat
import pytest
from playwright.sync_api import expect

from gammacal.simulation.closing_study import MIN_WORDS, closing_study

TRUTH = "hidden confounder is motivation"


@pytest.mark.parametrize(
    "name",
    [
        "notebooks/closing_exercise.html",
        "workshop/student/closing_exercise.ipynb",
        "workshop/instructor/closing_exercise.ipynb",
        "searchindex.js",
    ],
)
def test_no_file_gives_the_truth_away(book, name):
    text = (book / name).read_text(encoding="utf-8")
    assert TRUTH not in text
    assert "true effect of the app is" not in text


def test_the_page_reveals_the_notebooks_truth_after_a_conclusion(book, page):
    page.goto("notebooks/closing_exercise.html")
    box, conclusion = page.locator(".gc-reveal"), page.get_by_label("Your conclusion", exact=True)
    button = box.get_by_role("button")
    expect(button).to_be_disabled()
    conclusion.fill("word \n " * (MIN_WORDS - 1))
    expect(button).to_be_disabled()
    expect(box).not_to_contain_text(TRUTH)

    conclusion.fill("word \n " * MIN_WORDS)
    button.press("Enter")
    expect(box).to_contain_text(TRUTH)
    expect(conclusion).not_to_be_editable()

    cells = nbformat.read(book / "workshop/student/closing_exercise.ipynb", 4).cells
    parameters = {}
    exec(next(c.source for c in cells if "parameters" in c.metadata.get("tags", [])), parameters)
    in_notebook = closing_study(parameters["seed"]).reveal("word " * MIN_WORDS)
    assert box.locator(".gc-truth").inner_text().split() == in_notebook.split()[2 + MIN_WORDS :]
