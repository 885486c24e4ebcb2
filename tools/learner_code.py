"""Take out of a chapter's code what serves only the book: its assertions and its ``glue``.

An assertion holds the book's prose to the book's seed, so it may fail under a learner's.
"""

import ast
import re

from nbformat import NotebookNode

from tools.chapters import code_cells

PYPLOT = "import matplotlib.pyplot as plt"
TEACHING = re.compile(r"^(from gammacal\.teaching import )(.*\bglue\b.*)\n?", re.MULTILINE)


def learner_code(chapter: NotebookNode) -> dict[int, str]:
    """Return the code of each code cell of an executed chapter, by the cell's position."""
    cleaner = _Cleaner(pasted(chapter))
    code = {
        index: cleaner.clean(cell.source)
        for index, cell in enumerate(chapter.cells)
        if cell.cell_type == "code"
    }
    if missed := cleaner.kinds.keys() - cleaner.shown:
        raise ValueError(f"glue a figure or table as name=value, to show it: {sorted(missed)}")
    whole = "\n".join(code.values())

    def imports(match: re.Match[str]) -> str:
        names = {*match[2].split(", ")} - {"glue"}
        names |= {"show_table"} if "show_table(" in whole else set()
        pyplot = f"{PYPLOT}\n" if "plt.show()" in whole and PYPLOT not in match.string else ""
        return pyplot + (f"{match[1]}{', '.join(sorted(names))}\n" if names else "")

    return {index: TEACHING.sub(imports, source).strip() for index, source in code.items()}


def pasted(chapter: NotebookNode) -> dict[str, str]:
    """Say, of each glued name that is not a number or word, if it is a figure or a table."""
    kinds = {"image/png": "figure", "text/markdown": "table"}
    return {
        output.metadata.scrapbook.name: kind
        for cell in code_cells(chapter)
        for output in cell.outputs
        for mime, kind in kinds.items()
        if "scrapbook" in output.get("metadata", {}) and any(m.endswith(mime) for m in output.data)
    }


class _Cleaner:
    """Edits the text of a cell, and not its syntax tree, to keep its comments and layout."""

    def __init__(self, kinds: dict[str, str]) -> None:
        self.kinds = kinds
        self.shown: set[str] = set()

    def clean(self, source: str) -> str:
        tree = ast.parse(source)
        self.source, body = source, tree.body
        self.spelt_out = {node.arg for node in ast.walk(tree) if isinstance(node, ast.keyword)}
        edits = self.edits(body)
        lines = source.splitlines()
        kept = [statement for statement in body if edits.get(statement) != []]
        # Jupyter would display the value of an expression that has become the cell's last.
        last = kept[-1] if kept and kept[-1] is not body[-1] and kept[-1] not in edits else None
        if isinstance(last, ast.Expr) and _called(last) != "print":
            line = lines[last.end_lineno - 1].encode()
            end = last.end_col_offset
            lines[last.end_lineno - 1] = (line[:end] + b";" + line[end:]).decode()
        for statement in sorted(edits, key=lambda statement: -statement.lineno):
            start, indent = statement.lineno - 1, " " * statement.col_offset
            while not edits[statement] and start and lines[start - 1].startswith(f"{indent}#"):
                start -= 1  # The comment goes with its statement.
            lines[start : statement.end_lineno] = [indent + new for new in edits[statement]]
        return "\n".join(lines).strip() if kept else ""

    def edits(self, block: list[ast.stmt]) -> dict[ast.stmt, list[str]]:
        """Return the lines that replace each statement that must change."""
        edits: dict[ast.stmt, list[str]] = {}
        for statement in block:
            if isinstance(statement, ast.Assert) or ".testing.assert_" in _called(statement):
                edits[statement] = []
            elif _called(statement) == "glue":
                edits[statement] = self.showing(statement.value)
            else:
                edits |= self.edits_within(statement)
        return edits

    def edits_within(self, statement: ast.stmt) -> dict[ast.stmt, list[str]]:
        owners = [statement, *getattr(statement, "handlers", [])]
        blocks = [getattr(o, part, []) for o in owners for part in ("body", "orelse", "finalbody")]
        blocks = [block for block in blocks if block]
        edits = self.edits([inner for block in blocks for inner in block])
        emptied = [block for block in blocks if all(edits.get(inner) == [] for inner in block)]
        if emptied == blocks and isinstance(statement, ast.For | ast.If | ast.With):
            return {statement: []}
        return edits | {block[0]: ["pass"] for block in emptied}

    def showing(self, glue: ast.Call) -> list[str]:
        """Return plain code that shows the figures and tables of one call of ``glue``."""
        lines = []
        for pattern, value in _arguments(glue):
            names = [name for name in self.kinds if re.fullmatch(pattern, name)]
            if not pattern.isidentifier():  # A name that is spelt out has its own argument.
                names = [name for name in names if name not in self.spelt_out]
            self.shown.update(names)
            code = ast.get_source_segment(self.source, value)
            if names and self.kinds[names[0]] == "table":
                lines.append(f"show_table({code})")
            elif names:
                if any(isinstance(node, ast.Call) for node in ast.walk(value)):
                    lines.append(code.removesuffix(".figure"))
                lines.append("plt.show()")
        return lines


def _called(statement: ast.stmt) -> str:
    is_call = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Call)
    return ast.unparse(statement.value.func) if is_call else ""


def _arguments(glue: ast.Call) -> list[tuple[str, ast.expr]]:
    """Pair each value with a pattern for its name, as in ``a=x`` or ``**{f"a_{i}": x}``."""
    pairs = [(keyword.arg, keyword.value) for keyword in glue.keywords if keyword.arg]
    for keyword in glue.keywords:
        if not keyword.arg and isinstance(keyword.value, ast.Dict):
            for key, value in zip(keyword.value.keys, keyword.value.values, strict=True):
                parts = key.values if isinstance(key, ast.JoinedStr) else [key]
                if any(isinstance(part, ast.Constant) for part in parts):
                    words = [p.value if isinstance(p, ast.Constant) else ".+" for p in parts]
                    pairs.append(("".join(words), value))
    return pairs
