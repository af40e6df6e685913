"""The tables of ``sources``, and what their columns mean."""

from tmsvault_analysis.tables import Column

COURSES = "desc-local_timeseries"
XYZ = ["x_mm", "y_mm", "z_mm"]

PERSON = {"person": Column("The participant"), "session": Column("The session")}
SITE = {"site": Column("The hemisphere and the target")}
CENTRE = {name: Column("The centre of the patch, in MNI space", "mm") for name in XYZ}
_CONDITION = {"condition": Column("The condition")}

EXCITABILITY_COLUMNS = {
    **_CONDITION,
    **SITE,
    "target": Column("The target"),
    "hemisphere": Column("Its hemisphere"),
    "stimulation": Column("single, paired, dual-coil, train, sham or control"),
    "in_map": Column("Whether the excitability map takes this condition for the site"),
    "percent_mso": Column("The intensity, of the stimulator's maximal output", "%"),
    "percent_threshold": Column("The intensity, of the threshold that it refers to", "%"),
    "n_trials": Column("Trials in the average. A z-score grows with their square root"),
    "start_ms": Column("The first sample of the window", "ms"),
    "stop_ms": Column("The last sample of the window", "ms"),
    "lsa": Column("Local source activity: the patch's absolute z-score, averaged over the window"),
    "head_model": Column("template, freesurfer or forward"),
    "basis": Column("What placed the patch: the target's position, the coil's, or the name"),
    **CENTRE,
    "distance_mm": Column("From that position to the centre of the patch", "mm"),
    "area_cm2": Column("The area of the patch", "cm^2"),
    "n_sources": Column("Sources in the patch"),
}
SPREAD_COLUMNS = {
    **_CONDITION,
    **SITE,
    "patch": Column("The site whose patch is measured"),
    "lsa": Column("The local source activity of that patch in the window"),
}
COURSE_COLUMNS = {
    **_CONDITION,
    "time_ms": Column("From the test pulse", "ms"),
    "lsa": Column("The mean, or the peak, of the absolute z-scores of the patch's sources"),
    "signed": Column("Their mean with opposite sources flipped, z-scored on all baselines"),
    "filled": Column("Whether the sample was cut out and interpolated"),
}
