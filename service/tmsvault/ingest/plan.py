"""Check a whole session and make its rows, without storing anything."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from tmsvault.blobs.digests import digest_json
from tmsvault.db import recordings as rows
from tmsvault.db.studies import Revision, Score, SourceFile
from tmsvault.formats.errors import FormatError
from tmsvault.formats.navigation.poses import PoseList
from tmsvault.formats.navigation.readers import read_poses
from tmsvault.formats.signals.readers import read_signal
from tmsvault.formats.signals.signal import Signal
from tmsvault.ingest.channels import describe_channels
from tmsvault.ingest.conditions import add_stimulation
from tmsvault.ingest.findings import Findings
from tmsvault.ingest.folder import SessionFolder
from tmsvault.ingest.manifest import ManifestParts, validate_manifest
from tmsvault.ingest.poses import attach_poses
from tmsvault.ingest.pulses import Delivery, find_deliveries, named_conditions
from tmsvault.settings import Settings
from tmsvault_schemas.manifest import Manifest, Recording
from tmsvault_schemas.problems import choices_remedy


@dataclass(frozen=True)
class SessionPlan:
    """A checked session. Its rows belong to no transaction yet, and its signals are open."""

    manifest: Manifest
    folder: SessionFolder
    revision: Revision
    signals: list[Signal]
    """One for each of the revision's recordings."""
    findings: Findings


def plan_session(
    document: Any, folder: SessionFolder, settings: Settings, findings: Findings
) -> SessionPlan:
    """Check a manifest's content against the files. Raises with every problem that there is."""
    parts = validate_manifest(document, findings)
    planner = _Planner(parts, folder, settings, findings)
    add_stimulation(planner.revision, parts, findings)
    for index, entry in enumerate(parts.recordings):
        if entry is not None:
            planner.add_recording(index, entry)
    findings.raise_if_refused()
    assert parts.whole is not None
    _describe(planner.revision, parts.whole, folder)
    _warn_of_the_unused(planner.revision, findings)
    return SessionPlan(parts.whole, folder, planner.revision, planner.signals, findings)


class _Planner:
    def __init__(
        self, parts: ManifestParts, folder: SessionFolder, settings: Settings, findings: Findings
    ) -> None:
        self.parts, self.folder, self.settings, self.findings = parts, folder, settings, findings
        self.revision = Revision()
        self.signals: list[Signal] = []

    def add_recording(self, index: int, entry: Recording) -> None:
        field = f"recordings[{index}]"
        for name in named_conditions(entry):
            if self.parts.conditions and name not in self.parts.conditions:
                remedy = choices_remedy(name, self.parts.conditions)
                self.findings.refuse(f"{field}.condition", f'No condition "{name}".', remedy)
        signal = self._signal(entry.file, f"{field}.file")
        poses = self._poses(entry.poses, f"{field}.poses") if entry.poses else None
        if signal is None:
            return
        recording = self._recording(signal, entry, field)
        conditions = {condition.name: condition for condition in self.revision.conditions}
        deliveries = find_deliveries(signal, entry, conditions, field, self.findings)
        if len(deliveries) > self.settings.max_pulses:
            message = f"It has {len(deliveries)} pulses; the limit is {self.settings.max_pulses}."
            self.findings.refuse(f"{field}.pulses", message, "Check the marker.", entry.file)
            return
        pulses = [self._pulse(delivery, recording, index + 1) for delivery in deliveries]
        if pulses and poses and entry.poses:
            attach_poses(pulses, poses, entry.poses, f"{field}.poses", self.findings)

    def _signal(self, name: str, field: str) -> Signal | None:
        path = self.folder.find(name, field, self.findings)
        if path is None:
            return None
        try:
            if self.folder.roles.get(self.folder.name_of(path)) == "signal":
                raise FormatError("It is named twice.", "Name it once, with a map of conditions.")
            signal = read_signal(path)
            if len(signal.channels) > self.settings.max_channels:
                message = f"It has more than {self.settings.max_channels} channels."
                raise FormatError(message, "Export only the channels that are needed.")
        except FormatError as error:
            self.findings.problems.append(error.as_problem(name, field))
            return None
        self.folder.use(signal.files, "signal")
        self.findings.inferred += [f"{name}: {note}" for note in signal.notes]
        return signal

    def _poses(self, name: str, field: str) -> PoseList | None:
        path = self.folder.find(name, field, self.findings)
        if path is None:
            return None
        self.folder.use([path], "poses")
        try:
            return read_poses(path, max_bytes=self.settings.max_table_bytes)
        except FormatError as error:
            self.findings.problems.append(error.as_problem(name, field))
            return None

    def _recording(self, signal: Signal, entry: Recording, field: str) -> rows.Recording:
        channels = describe_channels(signal, entry, field, self.findings)
        recording = rows.Recording(
            number=len(self.signals) + 1,
            source_path=self.folder.name_of(signal.files[0]),
            source_format=signal.format,
            datatype="eeg" if any(channel.type == "eeg" for channel in channels) else "emg",
            sampling_rate_hz=signal.sampling_rate_hz,
            n_samples=signal.n_samples,
            segment_starts=signal.segment_starts,
            reference=entry.reference,
            channels=channels,
        )
        self.signals.append(signal)
        self.revision.recordings.append(recording)
        return recording

    def _pulse(self, delivery: Delivery, recording: rows.Recording, block: int) -> rows.Pulse:
        condition = delivery.condition
        pulse = rows.Pulse(
            number=len(self.revision.pulses) + 1,
            block=block,
            time_s=delivery.sample / recording.sampling_rate_hz,
            condition=condition,
            percent_mso=condition.percent_mso,
            percent_threshold=condition.percent_threshold,
            threshold=condition.threshold,
        )
        if recording.datatype == "eeg":
            pulse.eeg_recording, pulse.eeg_sample = recording, delivery.sample
        if any(channel.type == "emg" for channel in recording.channels):
            pulse.emg_recording, pulse.emg_sample = recording, delivery.sample
        self.revision.pulses.append(pulse)
        return pulse


def _describe(revision: Revision, manifest: Manifest, folder: SessionFolder) -> None:
    visit = manifest.session
    revision.manifest = manifest.model_dump(mode="json", exclude_defaults=True)
    revision.date, revision.timepoint = visit.date, visit.timepoint
    revision.state, revision.intervention = visit.state, visit.intervention
    revision.age, revision.line_frequency_hz = manifest.participant.age, manifest.line_frequency
    revision.scores = [Score(name=name, value=value) for name, value in visit.scores.items()]
    revision.files = [
        SourceFile(
            path=name,
            digest=blob.digest,
            size_bytes=blob.size_bytes,
            role=folder.roles.get(name, "other"),
        )
        for name, blob in folder.blobs.items()
    ]
    # How the manifest is typed, and what else lies in the folder, make no other session.
    used = {
        file.path: file.digest for file in revision.files if file.role not in ("manifest", "other")
    }
    revision.content_digest = digest_json([revision.manifest, used])


def _warn_of_the_unused(revision: Revision, findings: Findings) -> None:
    counts = Counter(pulse.condition.name for pulse in revision.pulses)
    if unused := [row.name for row in revision.conditions if not counts[row.name]]:
        findings.warnings.append(f"No pulse has these conditions: {', '.join(unused)}.")
    if others := [file.path for file in revision.files if file.role == "other"]:
        findings.warnings.append(f"The manifest does not name these files: {', '.join(others)}.")
