"""The trial's estimate against the study's bounds, in either target population."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from gammacal.bounds.dvds import DoublyValidBounds
from gammacal.bounds.effect import as_key
from gammacal.bounds.estimands import Estimand, find_estimand
from gammacal.bounds.interface import Bounds, Comparison
from gammacal.calibration.trial.models import transport_design
from gammacal.calibration.trial.pooled import Pooled, Subgroups
from gammacal.calibration.trial.transport import Transport, transport_between
from gammacal.errors import check_choice
from gammacal.numerics.compiled import Floats, Mask

_PARTICIPANTS = {"population": None, "treated": "att", "controls": "atc"}


@dataclass(frozen=True)
class TrialDesign:
    """How a trial is set against a study, as in ``rct_lower_bound``."""

    target: str = "observational"
    estimator: str = "adjusted"
    interval: str = "pei"
    subgroups: Subgroups | None = None
    shared: Hashable | None = None
    participants: str = "population"

    def __post_init__(self) -> None:
        check_choice("target", self.target, ("observational", "trial"))
        check_choice("estimator", self.estimator, ("adjusted", "ipw"))
        check_choice("interval", self.interval, ("pei", "ci"))
        check_choice("participants", self.participants, _PARTICIPANTS)
        if self.estimator == "ipw" and self.subgroups is not None:
            raise ValueError("subgroups need the joint bootstrap; use estimator='adjusted'")
        if self.estimator == "adjusted" and self.interval == "ci":
            raise ValueError(
                "the adjusted test already allows for the bounds' sampling error; "
                "interval='ci' goes with estimator='ipw'"
            )

    def compared(self, estimand: str) -> Estimand:
        """The effect that both sources estimate, when the study is after ``estimand``.

        Carried to the treated rows' covariates, a trial estimates E[CATE(X) | T = 1]. That is the
        ATT only if its participants also share the hidden traits of the treated.
        """
        effect = find_estimand("ate" if self.target == "trial" else estimand)
        if self.participants == "population":
            return replace(effect, covariates_only=effect.population is not None)
        if effect.name != (needed := _PARTICIPANTS[self.participants]):
            raise ValueError(
                f"participants={self.participants!r} needs estimand={needed!r} and "
                "target='observational', since such a trial says nothing about anyone else"
            )
        return effect


def compare_with_trial(
    pooled: Pooled, group: Mask, estimand: Estimand, design: TrialDesign
) -> tuple[Comparison, list[str]]:
    """Return one group's comparison, and any notes.

    Either the trial is carried to the study's population, or the study's bounds on the CATE are
    averaged over the trial's.
    """
    fit = pooled.fit(estimand, group)
    trial_rows = pooled.rows(group & pooled.in_trial)
    bounds: Bounds
    _ = fit.outcome  # Its check comes first, so that the trial can borrow its terms.
    columns = transport_design(pooled)
    if design.target == "trial":
        target = trial_rows
        transport = transport_between(
            pooled, columns, pooled.rows(group & ~pooled.in_trial), target
        )
        bounds = TransportedBounds(fit.doubly_valid_bounds(), transport, pooled)
    else:
        target = pooled.rows(group & ~pooled.in_trial & (estimand.members(pooled.t) > 0))
        bounds = fit.bounds

    arms = [
        transport_between(pooled, columns, trial_rows[pooled.t[trial_rows] == t], target)
        for t in (0, 1)
    ]
    trial_sizes, joint = [arm.effective_size() for arm in arms], None
    if design.estimator == "ipw":
        whole = Transport(pooled, columns, trial_rows, target)
        effect = whole.weighted_effect(shifted=design.target != "trial")
    else:
        model = pooled.options.outcome_model
        control, treated = (arm.doubly_robust_mean(pooled.y, model=model) for arm in arms)
        effect, joint = treated[0] - control[0], (treated[1] - control[1], pooled.bootstrap)
    least_error = pooled.least_error(fit, group, trial_sizes)

    notes = [*fit.notes(), *bounds.notes()]
    if min(trial_sizes) < pooled.few_effective_rows:
        notes.append(
            "After weighting to the target population, part of the trial is worth only "
            f"{min(trial_sizes):.0f} row(s), so the test is weak and its standard errors are "
            "unreliable."
        )
    return Comparison(
        bounds, float(effect[0]), effect[1:], least_error, joint, least_error > 0
    ), notes


class TransportedBounds(Bounds):
    """The study's doubly valid scores, carried to the trial's covariates."""

    def __init__(self, scores: DoublyValidBounds, transport: Transport, pooled: Pooled) -> None:
        self._scores, self._transport = scores, transport
        self._n_trial, self.bootstrap = pooled.trial.n, pooled.bootstrap
        self._known: dict[float, list[tuple[Floats, Floats]]] = {}

    def estimate(self, gamma: float, repeat: int | None = None) -> Floats:
        """The scores are averaged over the repeats first, so there is none for one ``repeat``."""
        return np.column_stack([means[:1] for means, _ in self._sides(gamma)])

    def draws(self, gamma: float) -> Floats:
        return np.column_stack([means[1:] for means, _ in self._sides(gamma)])[:, None]

    def influence(self, gamma: float) -> Floats:
        return np.array([[influence for _, influence in self._sides(gamma)]])

    def _sides(self, gamma: float) -> list[tuple[Floats, Floats]]:
        if (key := as_key(gamma)) not in self._known:
            scores = np.pad(self._scores.effect_scores(key), ((0, 0), (0, self._n_trial)))
            self._known[key] = [self._transport.doubly_robust_mean(side) for side in scores]
        return self._known[key]
