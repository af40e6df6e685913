"""Find the conditions that belong together, by what was delivered and never by name."""

from collections.abc import Iterable

from tmsvault_analysis.inputs import SessionInput
from tmsvault_schemas.facts import ConditionFacts, Dose


def unconditioned(session: SessionInput, pair: str, *, among: Iterable[str]) -> list[str]:
    """The single-pulse conditions that equal a pair's test pulse."""
    return _singles_like(
        session, session.facts.conditions[pair], session.intensities.test[pair], among
    )


def conditioning_alone(session: SessionInput, pair: str, *, among: Iterable[str]) -> list[str]:
    """The single-pulse conditions that equal a pair's conditioning pulse."""
    facts = session.facts.conditions[pair]
    site = {"target": facts.conditioning_target, "hemisphere": facts.conditioning_hemisphere}
    dose = session.intensities.conditioning[pair]
    return _singles_like(session, facts.model_copy(update=site), dose, among)


def _singles_like(
    session: SessionInput, pulse: ConditionFacts, dose: Dose, among: Iterable[str]
) -> list[str]:
    return [
        name
        for name in among
        if session.facts.conditions[name].kind == "single"
        and _delivery(session.facts.conditions[name]) == _delivery(pulse)
        and session.intensities.test[name] == dose
    ]


def _delivery(facts: ConditionFacts) -> tuple[str | None, ...]:
    site = (facts.target, facts.hemisphere, facts.sham, facts.control)
    return (*site, facts.coil, facts.waveform, facts.current_direction)
