"""Sum up a checked session."""

from collections import Counter

from tmsvault.db.recordings import Recording
from tmsvault.db.studies import Revision
from tmsvault.ingest.plan import SessionPlan
from tmsvault_schemas.receipt import ConditionSummary, Receipt, RecordingSummary


def draft_receipt(plan: SessionPlan, study: str) -> Receipt:
    """The receipt of a session that is checked, and not yet stored."""
    revision = plan.revision
    counts = Counter(pulse.condition.name for pulse in revision.pulses)
    return Receipt(
        study=study,
        participant=plan.manifest.participant.id,
        session=plan.manifest.session.id,
        outcome="checked",
        revision=None,
        pulses=len(revision.pulses),
        recordings=[_summary(revision, recording) for recording in revision.recordings],
        conditions=[
            ConditionSummary(
                name=condition.name,
                pulses=counts[condition.name],
                percent_mso=condition.percent_mso,
                percent_threshold=condition.percent_threshold,
                threshold_kind=condition.threshold and condition.threshold.kind,
            )
            for condition in revision.conditions
        ],
        inferred=plan.findings.inferred,
        warnings=plan.findings.warnings,
    )


def _summary(revision: Revision, recording: Recording) -> RecordingSummary:
    pulses = [pulse for pulse in revision.pulses if pulse.sample_in(recording) is not None]
    return RecordingSummary(
        file=recording.source_path,
        format=recording.source_format,
        sampling_rate_hz=recording.sampling_rate_hz,
        duration_s=recording.n_samples / recording.sampling_rate_hz,
        channels=Counter(channel.type for channel in recording.channels),
        pulses=len(pulses),
        poses=sum(bool(pulse.pose and pulse.pose.tracked) for pulse in pulses),
    )
