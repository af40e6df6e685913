"""The closed sets of words that manifests, tables and the API share."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator


def _spelled(**synonyms: str) -> BeforeValidator:
    """Accept any letter case, and the given other spellings."""

    def normalise(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        word = value.strip().lower()
        return synonyms.get(word, word)

    return BeforeValidator(normalise)


Side = Annotated[Literal["left", "right"], _spelled(l="left", r="right")]
Hemisphere = Annotated[Literal["left", "right", "midline"], _spelled(l="left", r="right")]
Sex = Annotated[
    Literal["F", "M", "O"], _spelled(f="F", female="F", m="M", male="M", o="O", other="O")
]
Handedness = Annotated[
    Literal["R", "L", "A"], _spelled(r="R", right="R", l="L", left="L", a="A", ambidextrous="A")
]
Waveform = Annotated[Literal["monophasic", "biphasic", "halfsine", "other"], _spelled()]
ThresholdKind = Annotated[Literal["rmt", "amt", "s1mv"], _spelled()]
ChannelType = Annotated[Literal["eeg", "emg", "eog", "ecg", "trig", "misc"], _spelled()]
ConditionKind = Literal["single", "paired", "dual-coil", "train"]
Modality = Literal["eeg", "emg"]
Role = Literal["viewer", "uploader", "analyst", "owner"]
JobStatus = Literal["waiting", "queued", "running", "succeeded", "skipped", "failed", "cancelled"]

UNFINISHED: tuple[JobStatus, ...] = ("waiting", "queued", "running")
