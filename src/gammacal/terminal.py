"""Text that a terminal of any encoding can print."""

import sys
from typing import TextIO

_IN_ASCII = {"Γ": "Gamma", "Δ": "Delta", "α": "alpha", "∞": "infinity", "²": "2", "−": "-"}
_IN_ASCII |= {"≥": ">=", "≤": "<=", "…": "...", "ϱ": "rho", "ρ": "rho", "×": "x"}


def printable(text: str, stream: TextIO | None = None) -> str:
    """Spell out the characters that the stream, by default the standard output, lacks."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    for symbol, spelling in _IN_ASCII.items():
        if not symbol.encode(encoding, "ignore"):
            text = text.replace(symbol, spelling)
    return text.encode(encoding, "backslashreplace").decode(encoding)


class Printable(str):
    """Text that ``print`` spells out if it must. Joined, formatted or saved, it keeps its Γ."""

    def __str__(self) -> str:
        return printable(super().__str__())

    def __format__(self, spec: str) -> str:
        return format(super().__str__(), spec)
