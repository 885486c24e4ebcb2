"""What the report says and draws differently for each kind of study."""

from typing import Any

from gammacal.reporting.kinds.arms import Arms
from gammacal.reporting.kinds.doses import Doses
from gammacal.reporting.kinds.presentation import Presentation
from gammacal.reporting.kinds.survival import Survival

PRESENTATIONS: dict[str, type[Presentation[Any]]] = {
    "binary": Arms,
    "dose": Doses,
    "survival": Survival,
}
