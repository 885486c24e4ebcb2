"""The joint bound, as a result. The algorithm is in ``methods/joint_controls.py``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, partial

import numpy as np
import pandas as pd

from gammacal.bounds.fit import Compared
from gammacal.calibration.lower_bound import exhausted_notes
from gammacal.calibration.negative_controls.result import ControlBound
from gammacal.calibration.negative_controls.tails import LEARNED, SINGLE, TAIL_NAMES, Joint
from gammacal.inference.bounds import Comparison
from gammacal.inference.joint_test import statistics
from gammacal.methods import joint_controls
from gammacal.notes import Note, Weight, publish
from gammacal.study.frames import listing

ASSUMPTION = (
    "The joint bound assumes that the negative controls are valid together and in their whole "
    "distributions: the treatment changes neither their spread nor how they go together. It adds "
    "up their hidden confounders, so it is too high if each has one that the outcome lacks."
)
_MAIN_SHARE = 0.8


@dataclass(frozen=True, repr=False, eq=False)
class JointBound(ControlBound):
    """The least confounding strength that explains away the negative controls, taken together.

    It has the attributes of ``ControlBound``.
    """

    _alone: ControlBound = field(repr=False)
    _joint: Mapping[Joint, Comparison] = field(repr=False)
    _shares: Mapping[str, Mapping[str, float]] = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """Return the simultaneous bound's table, with the column share.

        That is each control's part in the variance of the index that gave the joint bound. The
        parts add up to 1. They are NaN if no index gave it, or the control is not in that index.
        """
        table = self._alone.to_frame()
        shares = self._shares.get(self._decisive[0].name, {}) if self._decisive else {}
        return table.assign(share=[shares.get(name, np.nan) for name in table["control"]])

    @property
    def upper_limit(self) -> float | None:
        """That of the simultaneous bound, which is for the controls' own means."""
        return self._alone.upper_limit

    def summary(self) -> str:
        return " ".join([super().summary(), *[ASSUMPTION] * bool(self._joint)])

    def _origin(self, label: Callable[[str], str] = str) -> str:
        if not self._decisive:
            return self._alone._origin(label) if self.gamma > 1 else ""
        (name, controls), tail = self._decisive
        if name not in self._shares:
            return f"The lower bound comes from the people who had {name}."
        opening = f"The lower bound comes from the people in the {TAIL_NAMES[tail]} of "
        if name == SINGLE:
            return f"{opening}{label(controls[0])}."
        shares = pd.Series(self._shares[name]).sort_values(ascending=False)
        main = shares.index[: np.argmax(shares.cumsum() >= _MAIN_SHARE) + 1]
        return (
            f"{opening}{name}, a sum of the controls. It owes {shares[main].sum():.0%} of its "
            "variance to "
            + f"{len(main)} controls, led by " * (len(main) > 3)
            + f"{listing(map(label, main[:3]))}."
        )

    @cached_property
    def _decisive(self) -> tuple[Joint, int] | None:
        """The comparison and the tail that lie furthest out, unless the controls' means gave it."""
        if self.gamma <= max(self._alone.gamma / joint_controls.MARGIN * 1.0001, 1):
            return None
        inside = {key: statistics(c, self.gamma).min(axis=1) for key, c in self._joint.items()}
        key = min(inside, key=lambda key: inside[key].min(), default=None)
        return key and (key, int(inside[key].argmin()))


def joint_bound(alone: ControlBound, compared: Compared) -> JointBound:
    """Add the joint comparisons to the simultaneous bound of the same controls ``alone``."""
    assert alone.alpha is not None
    joint = compared.joint
    at_level = partial(
        joint_controls.joint_bound,
        list(alone._comparisons.values()),
        [each for key, each in joint.items() if key.name != LEARNED],
        [each for key, each in joint.items() if key.name == LEARNED],
    )
    gamma, exhausted = at_level(alone.alpha, alone._grid, (alone.gamma, alone.grid_exhausted))
    notes = _partial_notes(alone, joint) + exhausted_notes(exhausted > alone.grid_exhausted, gamma)
    own = {"gamma": gamma, "grid_exhausted": exhausted, "interval": "joint", "_at_level": at_level}
    inherited = {each.name: getattr(alone, each.name) for each in fields(alone)}
    inherited |= own | {"notes": (*alone.notes, *publish(notes))}
    return JointBound(**inherited, _alone=alone, _joint=joint, _shares=compared.details)


def _partial_notes(alone: ControlBound, joint: Mapping[Joint, Comparison]) -> list[Note]:
    """Say what missing values kept out of the joint comparisons."""
    missing = {name: np.isnan(alone._study.controls[name]) for name in alone._comparisons}
    if len(missing) == 1 or not any(gaps.any() for gaps in missing.values()):
        return []
    parts = [
        f"joins {listing(names)} in the "
        f"{np.count_nonzero(~np.any([missing[name] for name in names], axis=0)):,} rows that have "
        "them all"
        for names in dict.fromkeys(key.controls for key in joint)
        if len(names) > 1
    ]
    text = (
        f"Because of missing values, the joint bound {' and '.join(parts) or 'joins no controls'}."
    )
    text += " It also uses every control by itself, on all its own rows."
    return [Note("partly_joint", Weight.REMARK, text)]
