"""A simulated study with the design of Raffin et al. (2020): sites by intensities, SICI, shams."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import mne

from tmsvault_analysis.simulation.cleaned_trials import CleanedTrials, described
from tmsvault_analysis.simulation.design import CAP_32, Stimulus
from tmsvault_analysis.simulation.person import Person

_SICI_GAIN = 0.7


@dataclass(frozen=True)
class InputOutputStudy:
    """The design, and what is planted in it."""

    n_trials: int = 80
    stop_ms: float = 400.0
    intensities: tuple[float, ...] = (40, 60, 80, 100, 120)
    midpoints: Mapping[str, float] = field(
        default_factory=lambda: {"M1": 65.0, "SOL": 90.0, "DLPFC": 115.0}
    )
    """For each site, the % of rMT that gives half of its largest TEP."""

    @property
    def stimuli(self) -> list[Stimulus]:
        """Every site's intensities and SICI, a realistic sham at each intensity, a plain sham."""
        stimuli = [Stimulus("sham", 120, "M1", "right", sham=True)]
        for target, midpoint in self.midpoints.items():
            steps = [(f"{target}at{x:g}", x, None) for x in self.intensities]
            stimuli += [
                Stimulus(
                    name, x, target, "right", None, isi, cortical_threshold_percent_rmt=midpoint
                )
                for name, x, isi in [*steps, (f"{target}sici", 120, 3)]
            ]
        shams = [
            Stimulus(f"realsham{x:g}", x, "DLPFC", "right", sham=True) for x in self.intensities
        ]
        return stimuli + shams

    @property
    def conditions(self) -> dict[str, dict[str, object]]:
        """As ``analyse_rqs`` takes them."""
        conditions = {stimulus.name: described(stimulus) for stimulus in self.stimuli}
        conditions["sham"]["sham"] = "auditory"
        return conditions

    def record(self, seed: int) -> dict[str, mne.EpochsArray]:
        """One person's trials by condition. SICI weakens the response of M1 alone."""
        trials, epochs = CleanedTrials(Person(seed), CAP_32, self.stop_ms), {}
        for stimulus in self.stimuli:
            gain = _SICI_GAIN if stimulus.isi_ms and stimulus.target == "M1" else 1.0
            cortical_uv = gain * trials.cortical(stimulus, self.n_trials)
            epochs[stimulus.name] = trials.epochs(stimulus, cortical_uv)
        return epochs
