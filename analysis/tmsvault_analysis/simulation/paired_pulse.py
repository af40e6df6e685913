"""The design of Biabani et al.: a person's paired-pulse MEPs, TEP and shoulder control."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import mne
import numpy as np
import pandas as pd

from tmsvault_analysis.simulation.brain import add_responses, background
from tmsvault_analysis.simulation.design import CAP_63, Setup, Stimulus, shuffled_schedule
from tmsvault_analysis.simulation.head import Head
from tmsvault_analysis.simulation.person import Peaks, Person
from tmsvault_analysis.simulation.recording import simulate_recording

INTERVALS_MS = (15, 30, 45, 55, 100, 120, 180, 220)
_EMG = Setup(eeg_channels=(), sampling_rate_hz=2000)
_EEG_RATE_HZ = 500


class InhibitedPerson(Person):
    """Their local TEP stays negative from 80 to 220 ms, as the paper describes its own.

    A plain ``Person`` has a cortical N100 and P180 where the sensory N100 and P200 are, so their
    control does resemble their MEP curve in part.
    """

    def cortical_peaks(self, stimulus: Stimulus) -> Peaks:
        """The last peak is negative."""
        peaks = super().cortical_peaks(stimulus)
        return replace(peaks, sizes_uv=np.r_[peaks.sizes_uv[:-1], -peaks.sizes_uv[-1]])


@dataclass(frozen=True)
class PairedPulseData:
    """The EMG as recorded, and the EEG as after a perfect cleaning."""

    emg: mne.BaseEpochs
    tep: mne.Evoked
    control: mne.Evoked


def simulate_paired_pulse(
    person: Person, *, n_pairs: int = 20, n_singles: int = 100, channels: Sequence[str] = CAP_63
) -> PairedPulseData:
    """Both pulses are at 120% of the resting threshold, over the left M1."""
    tep, control = _averages(person, n_singles, channels)
    return PairedPulseData(_emg(person, n_pairs), tep, control)


def _emg(person: Person, n_pairs: int) -> mne.BaseEpochs:
    pairs = [Stimulus(f"pair{ms}", isi_ms=ms, conditioning_percent_rmt=120) for ms in INTERVALS_MS]
    counts = {Stimulus("test"): 2 * n_pairs} | dict.fromkeys(pairs, n_pairs)
    schedule = shuffled_schedule(counts, person.seed, (1.0, 1.2))
    emg_uv = simulate_recording(person, schedule, _EMG, "paired").emg_uv
    samples = np.array(schedule.samples(_EMG.sampling_rate_hz))
    codes = {stimulus.name: code for code, stimulus in enumerate(counts, 1)}
    events = [(at, 0, codes[s.name]) for at, s in zip(samples, schedule.stimuli, strict=True)]
    facts = {
        "target": "M1",
        "hemisphere": "left",
        "percent_rmt": 120,
        "conditioning_percent_rmt": 120,
    }
    return mne.EpochsArray(
        1e-6 * np.array([emg_uv[:, at - 900 : at + 201] for at in samples]),
        mne.create_info(["FDI"], _EMG.sampling_rate_hz, "emg"),
        np.array(events),
        tmin=-0.45,
        event_id=codes,
        metadata=pd.DataFrame({"isi_ms": [s.isi_ms for s in schedule.stimuli]} | facts),
        verbose="error",
    )


def _averages(person: Person, n_trials: int, channels: Sequence[str]) -> list[mne.Evoked]:
    stimuli = (Stimulus("single"), Stimulus("shoulder", control=True))
    schedule = shuffled_schedule(dict.fromkeys(stimuli, n_trials), person.seed, (0.8, 1.0))
    setup, rng = Setup(channels, _EEG_RATE_HZ, "none"), person.rng("recording single")
    head = Head(channels, person.rng("head"))
    eeg_uv = background(head, round(schedule.duration_s * _EEG_RATE_HZ), _EEG_RATE_HZ, rng)
    add_responses(eeg_uv, person, head, schedule, setup, rng)
    info, averages = mne.create_info(list(channels), _EEG_RATE_HZ, "eeg"), []
    timed = list(zip(schedule.samples(_EEG_RATE_HZ), schedule.stimuli, strict=True))
    for stimulus in stimuli:
        mean = np.mean([eeg_uv[:, at - 100 : at + 201] for at, s in timed if s == stimulus], axis=0)
        mean -= mean[:, :100].mean(axis=1, keepdims=True)
        volts = 1e-6 * (mean - mean.mean(axis=0))
        averages.append(mne.EvokedArray(volts, info, tmin=-0.2, nave=n_trials, verbose="error"))
    return averages
