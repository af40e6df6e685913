"""Electrodes and targets by name, and which electrodes lie over a site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import mne
import numpy as np

from tmsvault_analysis.arrays import Floats
from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.inputs import SessionInput
from tmsvault_schemas.facts import ConditionFacts

Position = Floats
ShamRule = Literal["vertex", "skin", "target"]

MONTAGE = "colin27_1005"
HEAD_CENTRE_MNI_MM = np.array([0.0, -18.0, 5.0])
# Harquel et al., Table 1, as (left, right). The table swaps the names of the parietal lobules:
# here SPL is Brodmann area 7 and IPL is area 40.
HARQUEL_TARGETS_MNI_MM = {
    "IFG": ((-59, 22, 13), (62, 26, 13)),
    "DLPFC": ((-44, 41, 31), (41, 44, 30)),
    "MFG": ((-33, 15, 62), (35, 12, 62)),
    "SMA": ((-3, 8, 72), (9, 8, 73)),
    "M1": ((-36, -35, 63), (35, -32, 64)),
    "STG": ((-66, -23, 10), (68, -23, 9)),
    "SPL": ((-9, -62, 71), (6, -62, 70)),
    "IPL": ((-52, -53, 51), (55, -50, 51)),
    "SOL": ((-21, -87, 34), (29, -87, 32)),
}
# That table's M1 is one sample's hot spot, so the plain name stands for the hand knob.
_TARGETS_MNI_MM = HARQUEL_TARGETS_MNI_MM | {
    "M1": ((-37, -21, 58), (37, -21, 58)),
    "S1": ((-42, -32, 58), (42, -32, 58)),
    "PMD": ((-28, -3, 64), (28, -3, 64)),
    "PPC": ((-34, -60, 52), (34, -60, 52)),
}
NAMED_SETS = {
    "left M1": ("C3", "FC1", "CP1", "FC5", "CP5", "C1", "FC3", "CP3", "C5"),
    "right M1": ("C4", "FC2", "CP2", "FC6", "CP6", "C2", "FC4", "CP4", "C6"),
    "vertex": ("C1", "Cz", "C2"),
    "skin": ("AF4", "F6"),
}


@dataclass(frozen=True)
class Site:
    """The electrodes of a local TEP."""

    electrodes: list[str]
    basis: str
    """How they were chosen, as in "nearest the coil"."""


@cache
def template_positions_mm() -> dict[str, Position]:
    """The 10-05 electrodes in MNI space, under their standard spelling."""
    positions = mne.channels.make_standard_montage(MONTAGE).get_positions()["ch_pos"]
    return {name: 1000 * position for name, position in positions.items()}


@cache
def _spellings() -> dict[str, str]:
    return {name.lower(): name for name in template_positions_mm()}


def is_standard_name(name: str) -> bool:
    """Whether a name, in any letter case, is one of the 10-05 system."""
    return name.lower() in _spellings()


def template_position_mm(name: str) -> Position:
    """Where a standard electrode lies in MNI space."""
    return template_positions_mm()[_spellings()[name.lower()]]


@cache
def mni_to_head() -> Floats:
    """The 4 × 4 matrix from MNI space to the template's head coordinates, in mm."""
    montage = mne.channels.make_standard_montage(MONTAGE)
    matrix = np.array(mne.channels.compute_native_head_t(montage, verbose="error")["trans"])
    matrix[:3, 3] *= 1000
    return matrix


def head_positions_mm(info: mne.Info) -> dict[str, Position]:
    """The channels that have a position, in head coordinates. A 10-05 name gives one."""
    positions = {}
    for channel in info["chs"]:
        name, position = channel["ch_name"], 1000 * channel["loc"][:3]
        if np.isfinite(position).all() and position.any():
            positions[name] = position
        elif is_standard_name(name):
            positions[name] = mne.transforms.apply_trans(mni_to_head(), template_position_mm(name))
    return positions


def target_position_mm(target: str | None, hemisphere: str | None) -> Position | None:
    """The MNI position of a target that is known by name, or is named after an electrode."""
    if target and target.upper() in _TARGETS_MNI_MM and hemisphere:
        left, right = np.array(_TARGETS_MNI_MM[target.upper()], dtype=float)
        middle = (left + right) / 2 * [0, 1, 1]
        return np.asarray({"left": left, "midline": middle, "right": right}[hemisphere])
    return template_position_mm(target) if target and is_standard_name(target) else None


def condition_position_mm(condition: ConditionFacts) -> Position | None:
    """A condition's target in MNI space: as declared, or else by its name."""
    if condition.target_position_mm and _is_mni(condition.target_space):
        return np.array(condition.target_position_mm)
    return target_position_mm(condition.target, condition.hemisphere)


def coil_position_mm(session: SessionInput, condition: str) -> Position | None:
    """The median of a condition's tracked coil positions, if they are known in MNI space."""
    positions = [
        pose.position_mm
        for pulse, pose in (session.facts.poses or {}).items()
        if session.facts.pulses.get(pulse) == condition and pose.position_mm and _is_mni(pose.space)
    ]
    return np.median(np.array(positions), axis=0) if positions else None


def nearest_electrodes(
    position_mm: Position, channels: Sequence[str] | mne.Info, n: int
) -> list[str]:
    """The electrodes nearest an MNI position, by the angle at the head's centre.

    Given an ``Info``, digitised positions count, and channels that are marked bad do not.
    """
    placed = _mni_positions_mm(channels)
    if len(placed) < n:
        raise AnalysisError(
            f"Fewer than {n} channels have a digitised position or a 10-05 name. Set electrodes."
        )
    directions = np.array(list(placed.values())) - HEAD_CENTRE_MNI_MM
    nearness = directions @ (position_mm - HEAD_CENTRE_MNI_MM) / np.linalg.norm(directions, axis=1)
    return [list(placed)[index] for index in np.argsort(-nearness)[:n]]


def local_electrodes(
    condition: ConditionFacts, channels: Sequence[str] | mne.Info, n: int
) -> list[str]:
    """The electrodes over a condition's target."""
    position = condition_position_mm(condition)
    if position is None:
        raise AnalysisError(
            f'It is not known where the target of "{condition.name}" lies. Set electrodes, or '
            "give the target a hemisphere and an MNI position in the manifest."
        )
    return nearest_electrodes(position, channels, n)


def local_site(
    session: SessionInput, condition: str, info: mne.Info, n: int, sham: ShamRule = "vertex"
) -> Site:
    """The electrodes under the coil, or else over the target. Poses count if they are read.

    A sham takes C1, Cz and C2 (``vertex``, Raffin et al. 2020), AF4 and F6 (``skin``, Passera et
    al. 2022), or is treated as real stimulation (``target``).
    """
    facts = session.facts.conditions[condition]
    if facts.sham and sham != "target":
        return Site(named_set(sham, info["ch_names"]), f"the {sham} set for a sham")
    # In a control the coil is elsewhere, such as on the shoulder.
    coil = None if facts.control else coil_position_mm(session, condition)
    if coil is not None:
        return Site(nearest_electrodes(coil, info, n), "nearest the coil")
    return Site(local_electrodes(facts, info, n), "nearest the target")


def named_set(name: str, names: Sequence[str]) -> list[str]:
    """Those electrodes of one of ``NAMED_SETS`` that were recorded, as they are spelled there."""
    sets = {key.lower(): members for key, members in NAMED_SETS.items()}
    if name.lower() not in sets:
        raise AnalysisError(f'There is no set "{name}". Choose from {", ".join(NAMED_SETS)}.')
    spelled = {recorded.lower(): recorded for recorded in names}
    members = sets[name.lower()]
    if found := [spelled[member.lower()] for member in members if member.lower() in spelled]:
        return found
    raise AnalysisError(f"None of {', '.join(members)} ({name}) was recorded. Set electrodes.")


def as_recorded(wanted: Sequence[str], names: Sequence[str]) -> list[str]:
    """Electrodes as the recording spells them. All must be there."""
    spelled = {name.lower(): name for name in names}
    if missing := [name for name in wanted if name.lower() not in spelled]:
        raise AnalysisError(
            f"There is no electrode {', '.join(missing)}. The recording has {', '.join(names)}."
        )
    return [spelled[name.lower()] for name in wanted]


def _is_mni(space: str | None) -> bool:
    return (space or "").upper().startswith("MNI")


def _mni_positions_mm(channels: Sequence[str] | mne.Info) -> Mapping[str, Position]:
    if not isinstance(channels, mne.Info):
        return {name: template_position_mm(name) for name in channels if is_standard_name(name)}
    to_mni = np.linalg.inv(mni_to_head())
    return {
        name: mne.transforms.apply_trans(to_mni, position)
        for name, position in head_positions_mm(channels).items()
        if name not in channels["bads"]
    }
