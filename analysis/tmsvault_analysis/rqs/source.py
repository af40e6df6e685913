"""A session's cleaned trials, be they stored by ``preprocess`` or given as MNE objects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import mne

from tmsvault_analysis.cleaned import cleaned_conditions, filled_gaps_ms, read_cleaned
from tmsvault_analysis.cleaning.gaps import Gap
from tmsvault_analysis.inputs import SessionInput


@dataclass(frozen=True)
class TrialSource:
    """Trials are read one condition at a time, since a session's may not fit in memory."""

    session: SessionInput
    conditions: list[str]
    read: Callable[[str], mne.BaseEpochs]
    gaps_ms: Callable[[str], list[Gap]] = lambda condition: []


def stored_trials(session: SessionInput) -> TrialSource:
    """The trials of a session's ``preprocess`` result."""
    read, gaps = partial(read_cleaned, session), partial(filled_gaps_ms, session)
    return TrialSource(session, cleaned_conditions(session), read, gaps)
