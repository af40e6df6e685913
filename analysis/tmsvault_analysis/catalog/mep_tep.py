"""``mep-tep``: whether paired-pulse MEP curves have the shape of the single-pulse TEP."""

import numpy as np
import pandas as pd

from tmsvault_analysis.cleaned import cleaned_conditions, read_cleaned
from tmsvault_analysis.declaration import Analysis
from tmsvault_analysis.electrodes import as_recorded, local_electrodes
from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.mep_tep.shape_similarity import permutation_test
from tmsvault_analysis.output import Output
from tmsvault_analysis.pairing import conditioning_alone
from tmsvault_analysis.tables import Column
from tmsvault_schemas.parameters.mep_tep import MepTepParameters

_COLUMNS = {
    "participant": Column("The participant"),
    "isi_ms": Column("The interval, and the latency in the TEP", "ms"),
    "mep_change_percent": Column("Conditioned against test MEP", "%"),
    "tep_uv": Column("The TEP at the conditioning intensity", "uV"),
}


def _curve(session: SessionInput, parameters: MepTepParameters) -> list[dict[str, object]]:
    measures = session.results["mep"].measures if "mep" in session.results else []
    rows: list[dict[str, object]] = []
    for ratio in measures:
        if ratio.name != "paired_pulse_ratio" or ratio.condition is None or ratio.value is None:
            continue
        isi_ms = session.facts.conditions[ratio.condition].isi_ms or 0
        singles = conditioning_alone(session, ratio.condition, among=cleaned_conditions(session))
        if isi_ms < parameters.min_isi_ms or len(singles) != 1:
            continue
        tep, condition = (
            read_cleaned(session, singles[0]).average(),
            session.facts.conditions[singles[0]],
        )
        if parameters.electrodes:
            picks = as_recorded(parameters.electrodes, tep.ch_names)
        else:
            picks = local_electrodes(condition, tep.ch_names, 5)
        tep_uv = np.interp(isi_ms, 1000 * tep.times, 1e6 * tep.get_data(picks).mean(axis=0))
        point = {"isi_ms": isi_ms, "mep_change_percent": ratio.value - 100, "tep_uv": tep_uv}
        rows.append({"participant": session.facts.participant} | point)
    return rows


def _across(sessions: list[SessionInput], parameters: MepTepParameters, output: Output) -> None:
    rows = []
    for session in sessions:
        rows += (curve := _curve(session, parameters))
        if not curve:
            output.warn(
                f"Left out: {session.name} has no pair with a TEP of its conditioning pulse."
            )
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    if table.duplicated(["participant", "isi_ms"]).any():
        raise AnalysisError("A participant has several ratios at one interval, so no single curve.")
    wide = table.pivot(index="participant", columns="isi_ms")
    if table.isi_ms.nunique() < 3 or wide.isna().any(axis=None):
        raise AnalysisError(
            "Everyone needs paired-pulse MEPs at the same three or more intervals, and the EEG of "
            "single pulses at the conditioning intensity."
        )
    meps, teps = wide.mep_change_percent.to_numpy(), wide.tep_uv.to_numpy()
    early = wide.tep_uv.columns.to_numpy() <= parameters.reverse_until_ms
    for polarity, signed in (("recorded", teps), ("reversed", np.where(early, -teps, teps))):
        total, p = permutation_test(meps, signed, n=parameters.permutations, seed=parameters.seed)
        output.measure("ssm", total, "%", qualifier=f"polarity={polarity}")
        output.measure("ssm_p", p, "1", qualifier=f"polarity={polarity}")
    output.table("curves", table, _COLUMNS)


ANALYSIS = Analysis(
    name="mep-tep",
    summary="Test whether paired-pulse MEP curves have the shape of the TEP.",
    algorithm=1,
    parameters=MepTepParameters,
    modalities=("eeg", "emg"),
    prerequisites=("preprocess", "mep"),
    reads_across=("intensities",),
    across_sessions=_across,
)
