"""From the manifest's thresholds and conditions to their rows, with every intensity resolved."""

from dataclasses import dataclass

from tmsvault.db import stimulation as rows
from tmsvault.db.studies import Revision
from tmsvault.ingest.findings import Findings
from tmsvault.ingest.manifest import ManifestParts
from tmsvault_schemas.manifest import Condition, Intensity
from tmsvault_schemas.problems import choices_remedy


@dataclass(frozen=True)
class _Dose:
    percent_mso: float | None = None
    percent_threshold: float | None = None
    threshold: rows.Threshold | None = None


def add_stimulation(revision: Revision, parts: ManifestParts, findings: Findings) -> None:
    """Give a revision its stimulator, thresholds, targets and conditions."""
    builder = _Builder(revision, parts, findings)
    builder.add_thresholds()
    for name, condition in parts.conditions.items():
        if condition is not None:
            revision.conditions.append(builder.condition(name, condition))


class _Builder:
    def __init__(self, revision: Revision, parts: ManifestParts, findings: Findings) -> None:
        self.revision, self.parts, self.findings = revision, parts, findings
        self.device = parts.stimulator
        self.stimulator = revision.stimulator = rows.Stimulator(
            manufacturer=self.device.manufacturer, model=self.device.model
        )
        for name, target in (parts.whole.targets if parts.whole else {}).items():
            x, y, z = target.position_mm
            revision.targets.append(
                rows.Target(name=name, space=target.space, x_mm=x, y_mm=y, z_mm=z)
            )

    def add_thresholds(self) -> None:
        seen = set()
        for index, threshold in enumerate(self.parts.thresholds):
            if threshold is None:
                continue
            coil = self._coil(threshold.coil)
            identity = threshold.id or (
                threshold.kind,
                threshold.hemisphere,
                threshold.muscle,
                coil,
            )
            if identity in seen:
                message = "This threshold cannot be told from an earlier one."
                self.findings.refuse(f"thresholds[{index}]", message, "Give each its own id.")
            seen.add(identity)
            declared = threshold.model_dump(exclude={"id", "coil"})
            self.revision.thresholds.append(
                rows.Threshold(number=index + 1, name=threshold.id, coil=coil, **declared)
            )

    def condition(self, name: str, declared: Condition) -> rows.Condition:
        coil, field = self._coil(declared.coil), f"conditions.{name}"
        dose = self._dose(declared.intensity, declared.hemisphere, coil, f"{field}.intensity")
        row = rows.Condition(
            name=name,
            kind="train" if declared.train else "single",
            sham=declared.sham,
            control=declared.control,
            waveform=declared.waveform or self.device.waveform,
            current_direction=declared.current_direction or self.device.current_direction,
            target=self._target(declared.target),
            hemisphere=declared.hemisphere,
            coil=coil,
            percent_mso=dose.percent_mso,
            percent_threshold=dose.percent_threshold,
            threshold=dose.threshold,
            train_pulses=declared.train and declared.train.pulses,
            train_frequency_hz=declared.train and declared.train.frequency_hz,
        )
        if first := declared.conditioning:
            row.isi_ms = first.isi_ms
            row.conditioning_target = self._target(first.target or declared.target)
            row.conditioning_hemisphere = first.hemisphere or declared.hemisphere
            row.conditioning_coil = self._coil(first.coil or declared.coil)
            own = (row.conditioning_target, row.conditioning_hemisphere, row.conditioning_coil)
            row.kind = "paired" if own == (row.target, row.hemisphere, coil) else "dual-coil"
            dose = self._dose(first.intensity, own[1], own[2], f"{field}.conditioning.intensity")
            row.conditioning_percent_mso = dose.percent_mso
            row.conditioning_percent_threshold = dose.percent_threshold
            row.conditioning_threshold = dose.threshold
        return row

    def _coil(self, name: str | None) -> rows.Coil | None:
        name = name or self.device.coil
        if name and all(coil.name != name for coil in self.stimulator.coils):
            self.stimulator.coils.append(rows.Coil(name=name))
        return next((coil for coil in self.stimulator.coils if coil.name == name), None)

    def _target(self, name: str | None) -> rows.Target | None:
        if name and all(target.name != name for target in self.revision.targets):
            self.revision.targets.append(rows.Target(name=name))
        return next((target for target in self.revision.targets if target.name == name), None)

    def _dose(
        self, given: Intensity | None, hemisphere: str | None, coil: rows.Coil | None, field: str
    ) -> _Dose:
        if given is None or None in self.parts.thresholds:
            return _Dose()
        if given.percent_mso is not None:
            return self._absolute(given.percent_mso, hemisphere, coil, field)
        threshold = self._named(given.of, field) if given.of else self._rmt(hemisphere, coil, field)
        percent = given.percent or given.percent_rmt
        if threshold is None or percent is None:
            return _Dose()
        if threshold.percent_mso is None:
            return _Dose(None, percent, threshold)
        percent_mso = round(percent * threshold.percent_mso / 100, 6)
        if percent_mso > 100:
            message = (
                f"{percent:g}% of a threshold of {threshold.percent_mso:g} %MSO is "
                f"{percent_mso:g} %MSO, more than a stimulator can give."
            )
            self.findings.refuse(field, message, "Correct the threshold, or give percent_mso.")
        return _Dose(percent_mso, percent, threshold)

    def _absolute(
        self, percent_mso: float, hemisphere: str | None, coil: rows.Coil | None, field: str
    ) -> _Dose:
        rmts = self._rmts(hemisphere, coil)
        if len(rmts) != 1 or rmts[0].percent_mso is None or rmts[0].coil is not coil:
            return _Dose(percent_mso)
        percent = round(100 * percent_mso / rmts[0].percent_mso, 6)
        self.findings.inferred.append(
            f"{field}: {percent_mso:g} %MSO is {percent:.4g}% of the rMT of "
            f"{rmts[0].percent_mso:g} %MSO."
        )
        return _Dose(percent_mso, percent, rmts[0])

    def _rmts(self, hemisphere: str | None, coil: rows.Coil | None) -> list[rows.Threshold]:
        """The only rMT, or else those of this hemisphere and coil."""
        rmts = [threshold for threshold in self.revision.thresholds if threshold.kind == "rmt"]
        if len(rmts) == 1:
            return rmts
        return [rmt for rmt in rmts if rmt.hemisphere == hemisphere and rmt.coil is coil]

    def _rmt(
        self, hemisphere: str | None, coil: rows.Coil | None, field: str
    ) -> rows.Threshold | None:
        rmts = self._rmts(hemisphere, coil)
        if len(rmts) == 1:
            if rmts[0].coil is not coil:
                self.findings.warnings.append(f"{field}: the only rMT is of another coil.")
            return rmts[0]
        if any(threshold.kind == "rmt" for threshold in self.revision.thresholds):
            message = f"{len(rmts)} of the rMTs are of this hemisphere and coil, not exactly one."
            remedy = "Give the threshold an id, and write intensity: {percent: ..., of: <id>}."
        else:
            message = "percent_rmt needs a resting motor threshold, and there is none."
            remedy = "Add thresholds: [{kind: rmt, percent_mso: ...}], with null if it is lost."
        self.findings.refuse(f"{field}.percent_rmt", message, remedy)
        return None

    def _named(self, name: str, field: str) -> rows.Threshold | None:
        by_name = {row.name: row for row in self.revision.thresholds if row.name}
        if name not in by_name:
            remedy = choices_remedy(name, by_name) if by_name else f"Give a threshold id: {name}."
            self.findings.refuse(f"{field}.of", f'No threshold has the id "{name}".', remedy)
        return by_name.get(name)
