"""One session's poses for SimNIBS, its SimNIBS results, and the spherical estimate."""

import numpy as np
import pandas as pd

from tmsvault_analysis.efield.estimate import (
    FORWARD,
    UP,
    estimate_methods,
    estimated_fields,
    mean_percent_mso,
    resting_pose,
)
from tmsvault_analysis.efield.figures import estimate_figure, peaks_figure
from tmsvault_analysis.efield.poses import export_poses
from tmsvault_analysis.efield.simnibs import read_result, result_files
from tmsvault_analysis.errors import AnalysisError, NotApplicable
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.output import Output
from tmsvault_analysis.report import Report
from tmsvault_analysis.spaces import XYZ
from tmsvault_analysis.tables import Column
from tmsvault_schemas.parameters.efield import EfieldParameters

_SIMNIBS_COLUMNS = {
    "target": Column("The target"),
    "peak_v_per_m": Column("The 99.9th percentile of the field's strength in grey matter", "V/m"),
    "half_peak_size": Column("The grey matter that gets half of that or more"),
    "size_unit": Column("cm^3 for a head mesh or a volume, cm^2 for a surface"),
    **{name: Column("Where the peak is, in the space of the result", "mm") for name in XYZ},
}
_ESTIMATE_COLUMNS = {
    "condition": Column("The condition"),
    "percent_mso": Column("The mean intensity of its test pulses", "%MSO"),
    "estimated_peak_v_per_m": Column("The peak of the field, estimated in a sphere", "V/m"),
    "estimated_half_peak_area_cm2": Column("The estimated area with half of that or more", "cm^2"),
}
_METHODS = {
    "poses": "Each site's most typical recorded coil pose was exported for SimNIBS.",
    "simnibs": (
        "Of each uploaded SimNIBS result, the peak was the 99.9th percentile of the field's "
        "strength in the grey matter, by volume or area."
    ),
}


def report_session(session: SessionInput, parameters: EfieldParameters, output: Output) -> None:
    """Whichever of the three the session allows."""
    export_poses(session, output)
    _report_simnibs(session, output)
    _report_estimate(session, parameters, output)
    if not output.tables:
        needed = "A field needs coil poses, a SimNIBS result, or an intensity in %MSO."
        raise NotApplicable(" ".join([needed, *output.warnings]))
    sentences = _METHODS | {"estimates": estimate_methods(parameters)}
    output.methods = " ".join(sentences[name] for name in output.tables)


def _report_simnibs(session: SessionInput, report: Report) -> None:
    rows = []
    for target, path in result_files(session, report).items():
        try:
            field = read_result(target, path, report)
        except AnalysisError as error:
            report.warn(str(error))
            continue
        peak, size, unit = field.peak_v_per_m, field.half_peak_size, field.size_unit
        rows.append((target, peak, size, unit, *field.peak_position_mm))
        report.measure("efield_peak", peak, "V/m", region=target)
        extent = "volume" if unit == "cm^3" else "area"
        report.measure(f"efield_half_peak_{extent}", size, unit, region=target)
    if rows:
        table = pd.DataFrame(rows, columns=list(_SIMNIBS_COLUMNS))
        report.table("simnibs", table, _SIMNIBS_COLUMNS)
        caption = "The peak field in the grey matter, in each target's SimNIBS result."
        report.figure("simnibs_peaks", peaks_figure(table), caption)


def _report_estimate(session: SessionInput, model: EfieldParameters, report: Report) -> None:
    percents = _percents_mso(session, report)
    if not percents:
        return
    strongest = max(percents.values())
    (field,) = estimated_fields([resting_pose(UP, FORWARD, model)], [strongest], model)
    rows = []
    for condition, percent in percents.items():
        peak, area = field.peak_v_per_m * percent / strongest, field.half_peak_size
        rows.append((condition, percent, peak, area))
        report.measure("estimated_efield_peak", peak, "V/m", condition=condition)
    report.measure("estimated_efield_half_peak_area", field.half_peak_size, "cm^2")
    table = pd.DataFrame(rows, columns=list(_ESTIMATE_COLUMNS))
    report.table("estimates", table, _ESTIMATE_COLUMNS)
    caption = (
        f"An estimate, in a sphere and not in this person's head: the field {model.depth_mm:g} mm "
        f"below the scalp at {strongest:.3g} %MSO. The white line is half of the peak."
    )
    report.figure("estimated_field", estimate_figure(field), caption)
    if model.full_output_a_per_us == EfieldParameters().full_output_a_per_us:
        report.warn(
            f"The estimate assumes a nominal {model.full_output_a_per_us:g} A/µs at 100 %MSO. Set "
            "full_output_a_per_us and the coil's dimensions to those of your equipment."
        )


def _percents_mso(session: SessionInput, report: Report) -> dict[str, float]:
    percents = {}
    for name, condition in session.facts.conditions.items():
        if not (condition.sham or condition.control):
            pulses = [pulse for pulse, own in session.facts.pulses.items() if own == name]
            percents[name] = mean_percent_mso(session, pulses)
    if unknown := [name for name, percent in percents.items() if np.isnan(percent)]:
        report.warn(f"There is no estimate of {', '.join(unknown)}, whose %MSO is not known.")
    return {name: percent for name, percent in percents.items() if name not in unknown}
