"""The ``quiz`` directive: a question whose choices each unfold to say why they are right or wrong.

A choice is a ``<details>`` element, so the browser itself serves the keyboard and screen readers.
"""

import re
from string import ascii_lowercase

from docutils import nodes
from docutils.statemachine import StringList
from sphinx.util.docutils import SphinxDirective

CHOICE = re.compile(r"^- \[([ x])\] ", re.MULTILINE)


class Quiz(SphinxDirective):
    """A question, then a list of ``- [ ]`` and ``- [x]`` choices, each with an explanation."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        text = "\n".join(self.content)
        right = [mark == "x" for mark in CHOICE.findall(text)]
        if sum(right) != 1 or len(right) < 2:
            raise self.error("a quiz needs exactly one '- [x]' choice, and some '- [ ]' choices")
        parsed = nodes.container()
        lines = StringList(CHOICE.sub("- ", text).splitlines())
        self.state.nested_parse(lines, self.content_offset, parsed)
        *question, items = parsed.children
        if not (question and isinstance(items, nodes.bullet_list) and len(items) == len(right)):
            raise self.error("a quiz is a question, and then only its list of choices")

        number = self.env.new_serialno("quiz") + 1
        quiz = nodes.container(classes=["quiz"])
        quiz += nodes.paragraph(text=f"Question {number}", classes=["quiz-title"])
        quiz += question
        quiz += nodes.paragraph(text="Open the answer that you choose.", classes=["quiz-hint"])
        for letter, item, is_right in zip(ascii_lowercase, items, right, strict=False):
            if len(item) < 2:
                raise self.error(f"choice {letter} needs its explanation, as a second paragraph")
            quiz += _choice(letter, item, is_right)
        return [quiz]


def _choice(letter: str, item: nodes.list_item, is_right: bool) -> list[nodes.Node]:
    choice, *explanation = item.children
    verdict = nodes.paragraph("", "", nodes.strong(text="Right." if is_right else "Not this one."))
    return [
        _html(f'<details class="quiz-{"right" if is_right else "wrong"}"><summary>'),
        nodes.inline("", "", nodes.strong(text=f"{letter}."), nodes.Text(" "), *choice.children),
        _html("</summary>"),
        nodes.container("", verdict, *explanation, classes=["quiz-feedback"]),
        _html("</details>"),
    ]


def _html(text: str) -> nodes.raw:
    return nodes.raw("", text, format="html")
