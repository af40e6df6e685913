"""``preprocess``: cleaned TMS-EEG trials and their averages."""

from collections import defaultdict

from tmsvault_analysis.cleaned import write_cleaned
from tmsvault_analysis.cleaning.trials import cut_trials
from tmsvault_analysis.cleaning.two_ica import clean_two_ica
from tmsvault_analysis.declaration import Analysis
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.output import Output
from tmsvault_schemas.parameters.preprocess import PreprocessParameters


def _batches(session: SessionInput, together: str) -> list[list[str]]:
    batches: dict[object, list[str]] = defaultdict(list)
    for name, facts in session.facts.conditions.items():
        site = (facts.target, facts.hemisphere, facts.control)
        batches[{"condition": name, "target": site, "session": None}[together]].append(name)
    return list(batches.values())


def _per_session(session: SessionInput, parameters: PreprocessParameters, output: Output) -> None:
    batches = _batches(session, parameters.together)
    for index, conditions in enumerate(batches):
        output.progress(index / len(batches), f"Cleaning {', '.join(conditions)}")
        cleaned = clean_two_ica(cut_trials(session, conditions, parameters), parameters)
        for name in conditions:
            own = [session.facts.pulses[pulse] == name for pulse in cleaned.epochs.events[:, 0]]
            of = {"condition": name, "n_trials": list(session.facts.pulses.values()).count(name)}
            output.measure("trials_kept", sum(own), "1", **of)
            output.measure("channels_interpolated", len(cleaned.bad_channels), "1", **of)
            output.measure("components_removed", len(cleaned.removed_components), "1", **of)
            if any(own):
                write_cleaned(session, name, cleaned.epochs[own], output)
            else:
                output.warn(f'No trial of "{name}" is left.')


ANALYSIS = Analysis(
    name="preprocess",
    summary="Clean TMS-EEG, and average each condition.",
    algorithm=1,
    parameters=PreprocessParameters,
    modalities=("eeg",),
    reads=("signals",),
    per_session=_per_session,
)
