"""The quizzes and the lettered exercises: how they work, and that guessing does not pay."""

import re
from collections import Counter
from pathlib import Path

import pytest
from playwright.sync_api import expect

SCRIPTS = {
    path.stem: path.read_text(encoding="utf-8")
    for path in sorted(Path(__file__).parents[2].glob("notebooks/*.py"))
}
QUIZ = re.compile(r"^# ```\{quiz\}\n(.*?)^# ```$", re.DOTALL | re.MULTILINE)
CHOICE = re.compile(r"^# - \[([ x])\] (.*(?:\n#   .+)*)", re.MULTILINE)
QUIZZES = [CHOICE.findall(quiz) for script in SCRIPTS.values() for quiz in QUIZ.findall(script)]


def right_place(quiz):
    return "abcdef"[[mark for mark, _ in quiz].index("x")]


def assert_spread(places):
    """Always choosing one place gets less than half right, and none of the first three is rare."""
    counts = Counter(places)
    assert max(counts.values()) < len(places) / 2, counts
    assert min(counts[place] for place in "abc") >= len(places) / 6, counts


def test_the_quizzes_right_answers_are_spread_over_the_places():
    assert_spread([right_place(quiz) for quiz in QUIZZES])


def test_the_lettered_exercises_right_answers_are_spread_over_the_places():
    assert_spread(
        re.findall(r'^answer\(.*\b\w+="([a-f])"', "".join(SCRIPTS.values()), re.MULTILINE)
    )


def test_the_longest_choice_is_not_the_right_one_as_a_rule():
    longest = [max(quiz, key=lambda choice: len(choice[1]))[0] for quiz in QUIZZES]
    assert longest.count("x") < len(longest) / 2, Counter(longest)


@pytest.mark.parametrize(
    "name",
    [name for name in SCRIPTS if "## Exercises" in SCRIPTS[name] and name != "closing_exercise"],
)
def test_a_chapter_with_exercises_has_a_quiz_and_starter_code(name):
    before, _, exercises = SCRIPTS[name].partition("## Exercises")
    assert len(QUIZ.findall(before)) >= 2
    assert exercises.count('"starter"') >= exercises.count("{exercise} Code")


def test_each_choice_unfolds_its_own_explanation_from_the_keyboard(page):
    page.goto("notebooks/confounding.html")
    written = CHOICE.findall(QUIZ.search(SCRIPTS["confounding"])[1])
    choices = page.locator(".quiz").first.locator("details").all()
    for choice, (mark, _) in zip(choices, written, strict=True):
        feedback = choice.locator(".quiz-feedback")
        expect(feedback).to_be_hidden()
        choice.locator("summary").press("Enter")
        expect(feedback).to_be_visible()
        verdict = "Right" if mark == "x" else "Not this one"
        expect(feedback).to_have_text(re.compile(rf"^\s*{verdict}\.\s+\S.{{20}}"))
