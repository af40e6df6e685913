"""The methods paragraph of ``sources``."""

from collections.abc import Collection

import pandas as pd

from tmsvault_analysis.rqs.methods import RAFFIN
from tmsvault_analysis.sources.bem import CONDUCTIVITIES_S_PER_M, SHELL_VERTICES
from tmsvault_analysis.sources.inverse import NOISE_LOADING
from tmsvault_schemas.parameters.sources import SourcesParameters

_HEAD_MODELS = {
    "forward": "the participant's own forward model",
    "freesurfer": "the participant's own FreeSurfer anatomy",
    "template": "the fsaverage template",
}


def head_models(excitability: pd.DataFrame) -> str:
    """Which anatomy was used, in words."""
    return " or ".join(_HEAD_MODELS[kind] for kind in sorted(set(excitability.head_model)))


def session_methods(excitability: pd.DataFrame, parameters: SourcesParameters) -> str:
    """From the head model to excitability."""
    start, stop = parameters.baseline_ms
    model = ""
    if set(excitability.head_model) != {"forward"}:
        model = (
            "Lead fields that were not supplied came from a three-layer boundary element model "
            f"({SHELL_VERTICES} vertices a layer; {', '.join(map(str, CONDUCTIVITIES_S_PER_M))} "
            "S/m) in MNE-Python. "
        )
    return (
        f"Sources were estimated ({RAFFIN}), with {head_models(excitability)}. {model}"
        "Currents normal to the cortex were found from each condition's average by the whitened "
        f"minimum norm (SNR {parameters.snr:g}, depth exponent {parameters.depth:g}). The noise "
        f"covariance came from all trials' baselines ({start:g} to {stop:g} ms from the first "
        f"pulse), with {NOISE_LOADING:.0%} of the mean variance added. Each source was z-scored on "
        f"that baseline. Local source activity was the {parameters.patch_summary} absolute z-score "
        f"in the {parameters.patch_cm2:g} cm² of cortex around the target, and excitability its "
        f"mean over {excitability.start_ms.min():g} to {excitability.stop_ms.max():g} ms, without "
        "interpolated samples. Maps were interpolated with Shepard's inverse-square weights."
    )


def group_methods(parameters: SourcesParameters, tables: Collection[str]) -> str:
    """A sentence for each test that was made."""
    start, stop = parameters.test_window_ms
    sentences = {
        "skillings_mack": "Sites were compared by the Skillings-Mack test.",
        "periods": (
            f"Time courses were compared at each millisecond of {start:g} to {stop:g} ms, between "
            "sites by the Skillings-Mack test and between a site's intensities by permutation "
            f"({parameters.permutations} shuffles); a difference counted where p < "
            f"{parameters.alpha:g} held for {parameters.min_duration_ms} ms."
        ),
        "symmetry": "Hemispheres were compared by paired t tests, Holm-corrected over targets.",
        "intensity": "Excitability was related to intensity by Spearman's correlation.",
        "reproducibility": (
            f"For each group size, the maps of {parameters.subsamples} random subsets (seed "
            f"{parameters.seed}) were correlated (Spearman) with the map of all participants, and "
            "with that of the others."
        ),
    }
    return " ".join(sentence for name, sentence in sentences.items() if name in tables)
