"""A session's rows as the plain facts that analyses and the API share."""

from tmsvault.db.stimulation import Condition, Threshold
from tmsvault.db.studies import Revision
from tmsvault_schemas.facts import ClinicalFacts, ConditionFacts, Dose


def condition_facts(row: Condition) -> ConditionFacts:
    """A condition, apart from its intensity."""
    target = row.target
    named = {
        "target": target and target.name,
        "target_space": target and target.space,
        "target_position_mm": (target.x_mm, target.y_mm, target.z_mm)
        if target and target.space
        else None,
        "coil": row.coil and row.coil.name,
        "conditioning_target": row.conditioning_target and row.conditioning_target.name,
    }
    plain = {name: getattr(row, name) for name in ConditionFacts.model_fields if name not in named}
    return ConditionFacts.model_validate(plain | named)


def dose_facts(
    percent_mso: float | None, percent: float | None, threshold: Threshold | None
) -> Dose:
    """An intensity."""
    kind = threshold.kind if threshold else None
    return Dose(percent_mso=percent_mso, percent_threshold=percent, threshold_kind=kind)


def clinical_facts(revision: Revision) -> ClinicalFacts:
    """The participant and the occasion."""
    participant = revision.session.participant
    return ClinicalFacts(
        age=revision.age,
        sex=participant.sex,
        handedness=participant.handedness,
        group=participant.group,
        diagnosis=participant.diagnosis,
        person=participant.person,
        timepoint=revision.timepoint,
        state=revision.state,
        intervention=revision.intervention,
        scores={score.name: score.value for score in revision.scores},
    )
