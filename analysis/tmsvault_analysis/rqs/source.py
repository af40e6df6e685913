"""A session's cleaned trials, be they stored by ``preprocess`` or given as MNE objects."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import mne
from pydantic import BaseModel, ConfigDict, ValidationError

from tmsvault_analysis.cleaned import cleaned_conditions, filled_gaps_ms, read_cleaned
from tmsvault_analysis.cleaning.gaps import Gap
from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.inputs import SessionInput
from tmsvault_schemas.facts import ConditionFacts, Dose, Intensities, SessionFacts
from tmsvault_schemas.problems import choices_remedy
from tmsvault_schemas.vocabulary import Hemisphere

Descriptions = Mapping[str, Mapping[str, Any]]
M = TypeVar("M", bound=BaseModel)


@dataclass(frozen=True)
class TrialSource:
    """Trials are read one condition at a time, since a session's may not fit in memory."""

    session: SessionInput
    conditions: list[str]
    read: Callable[[str], mne.BaseEpochs]
    gaps_ms: Callable[[str], list[Gap]] = lambda condition: []


class _Description(ConditionFacts):
    """A condition as a Python caller describes it."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    hemisphere: Hemisphere | None = None
    target_space: str | None = "MNI"
    percent_rmt: float | None = None
    percent_mso: float | None = None
    conditioning_percent_rmt: float | None = None
    conditioning_percent_mso: float | None = None


def stored_trials(session: SessionInput) -> TrialSource:
    """The trials of a session's ``preprocess`` result."""
    read, gaps = partial(read_cleaned, session), partial(filled_gaps_ms, session)
    return TrialSource(session, cleaned_conditions(session), read, gaps)


def described_session(person: str, names: Iterable[str], conditions: Descriptions) -> SessionInput:
    """The facts that the service would give of a session with these conditions."""
    described = {}
    for name in names:
        if name not in conditions:
            remedy = choices_remedy(name, conditions) if conditions else "Describe it."
            raise AnalysisError(f'"{name}" of {person} is not among the conditions. {remedy}')
        kind = "single" if conditions[name].get("isi_ms") is None else "paired"
        keys = {"name": name, "kind": kind, **conditions[name]}
        described[name] = validated(_Description, keys, f'The condition "{name}"')
    intensities = Intensities(
        thresholds=[],
        test={name: _dose(c.percent_mso, c.percent_rmt) for name, c in described.items()},
        conditioning={
            name: _dose(c.conditioning_percent_mso, c.conditioning_percent_rmt)
            for name, c in described.items()
            if c.isi_ms is not None
        },
        pulses={},
    )
    facts = SessionFacts(
        participant=str(person), session="", conditions=described, pulses={}, poses={}
    )
    facts.intensities = intensities
    return SessionInput(facts)


def validated(model: type[M], keys: Mapping[str, Any], what: str = "A parameter") -> M:
    """A Python caller's keywords as their model."""
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        unknown = first["type"] == "extra_forbidden"
        reason = choices_remedy(key, model.model_fields) if unknown else first["msg"]
        raise AnalysisError(f"{what} is not valid: {key}. {reason}") from None


def _dose(percent_mso: float | None, percent_rmt: float | None) -> Dose:
    kind = None if percent_rmt is None else "rmt"
    return Dose(percent_mso=percent_mso, percent_threshold=percent_rmt, threshold_kind=kind)
