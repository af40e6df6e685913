"""Electrodes and targets by name, and which electrodes lie over a site."""

from collections.abc import Sequence
from functools import cache

import mne
import numpy as np
from numpy.typing import NDArray

from tmsvault_analysis.errors import AnalysisError
from tmsvault_schemas.facts import ConditionFacts

MONTAGE = "colin27_1005"
HEAD_CENTRE_MNI_MM = np.array([0.0, -18.0, 5.0])
# Typical MNI positions, in the right hemisphere.
_TARGETS_MNI_MM = {
    "m1": (37, -21, 58),
    "s1": (42, -32, 58),
    "pmd": (28, -3, 64),
    "sma": (6, -5, 68),
    "dlpfc": (40, 32, 38),
    "ppc": (34, -60, 52),
    "sol": (22, -86, 34),
}


@cache
def template_positions_mm() -> dict[str, NDArray[np.float64]]:
    """The 10-05 electrodes in MNI space, under their standard spelling."""
    positions = mne.channels.make_standard_montage(MONTAGE).get_positions()["ch_pos"]
    return {name: 1000 * position for name, position in positions.items()}


@cache
def _spellings() -> dict[str, str]:
    return {name.lower(): name for name in template_positions_mm()}


def is_standard_name(name: str) -> bool:
    """Whether a name, in any letter case, is one of the 10-05 system."""
    return name.lower() in _spellings()


def template_position_mm(name: str) -> NDArray[np.float64]:
    """Where a standard electrode lies in MNI space."""
    return template_positions_mm()[_spellings()[name.lower()]]


def target_position_mm(target: str | None, hemisphere: str | None) -> NDArray[np.float64] | None:
    """The MNI position of a target that is known by name, or is named after an electrode."""
    if target and target.lower() in _TARGETS_MNI_MM and hemisphere:
        side = {"left": -1.0, "midline": 0.0, "right": 1.0}[hemisphere]
        x, y, z = _TARGETS_MNI_MM[target.lower()]
        return np.array([side * x, y, z])
    return template_position_mm(target) if target and is_standard_name(target) else None


def nearest_electrodes(position_mm: NDArray[np.float64], names: Sequence[str], n: int) -> list[str]:
    """The electrodes nearest an MNI position, by the angle at the head's centre."""
    placed = [name for name in names if is_standard_name(name)]
    if len(placed) < n:
        raise AnalysisError(f"Fewer than {n} channels have 10-05 names. Set electrodes.")
    directions = np.array([template_position_mm(name) for name in placed]) - HEAD_CENTRE_MNI_MM
    nearness = directions @ (position_mm - HEAD_CENTRE_MNI_MM) / np.linalg.norm(directions, axis=1)
    return [placed[index] for index in np.argsort(-nearness)[:n]]


def local_electrodes(condition: ConditionFacts, names: Sequence[str], n: int) -> list[str]:
    """The electrodes over a condition's target."""
    position = target_position_mm(condition.target, condition.hemisphere)
    if condition.target_position_mm and (condition.target_space or "").upper() == "MNI":
        position = np.array(condition.target_position_mm)
    if position is None:
        raise AnalysisError(
            f'It is not known where the target of "{condition.name}" lies. Set electrodes, or '
            "give the target a hemisphere and an MNI position in the manifest."
        )
    return nearest_electrodes(position, names, n)


def as_recorded(wanted: Sequence[str], names: Sequence[str]) -> list[str]:
    """Electrodes as the recording spells them. All must be there."""
    spelled = {name.lower(): name for name in names}
    if missing := [name for name in wanted if name.lower() not in spelled]:
        raise AnalysisError(
            f"There is no electrode {', '.join(missing)}. The recording has {', '.join(names)}."
        )
    return [spelled[name.lower()] for name in wanted]
