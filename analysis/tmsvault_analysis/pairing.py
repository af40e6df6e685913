"""Find the conditions that belong together, by what was delivered and never by name."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

from tmsvault_analysis.inputs import SessionInput
from tmsvault_schemas.facts import ConditionFacts, Dose

K = TypeVar("K")
# A stimulator is set in whole percent, so 120% of 53 is delivered as 64.
_ROUNDING_PERCENT_MSO = 0.5
# Two such roundings, on different days, against a threshold near 50 %MSO.
ROUNDING_PERCENT_THRESHOLD = 2.0
_THRESHOLD_NAMES = {"rmt": "rMT", "amt": "aMT", "s1mv": "S1mV"}


class Delivery(NamedTuple):
    """Where and how a pulse is given, apart from its intensity."""

    target: str | None
    hemisphere: str | None
    sham: str | None
    control: str | None
    coil: str | None
    waveform: str | None
    current_direction: str | None

    @property
    def is_real(self) -> bool:
        """Whether it is neither sham nor a sensory control."""
        return not (self.sham or self.control)

    @property
    def site(self) -> str:
        """Such as "left M1"."""
        return " ".join(filter(None, (self.hemisphere, self.target))) or "unnamed site"


def delivery_of(facts: ConditionFacts) -> Delivery:
    """How a condition's test pulse is given."""
    return Delivery(*(getattr(facts, name) for name in Delivery._fields))


def conditioning_delivery(facts: ConditionFacts) -> Delivery:
    """How a pair's first pulse is given. Of a second coil, only the site is known."""
    delivery = delivery_of(facts)._replace(
        target=facts.conditioning_target or facts.target,
        hemisphere=facts.conditioning_hemisphere or facts.hemisphere,
    )
    if facts.kind == "dual-coil":
        return delivery._replace(coil=None, waveform=None, current_direction=None)
    return delivery


def site_names(deliveries: Iterable[Delivery]) -> dict[Delivery, str]:
    """A distinct name for each: its site, with the coil and current where sites repeat."""
    distinct = list(dict.fromkeys(deliveries))
    counts = Counter(delivery.site for delivery in distinct)
    names = {}
    for delivery in distinct:
        details = filter(None, delivery[2:]) if counts[delivery.site] > 1 else ()
        names[delivery] = ", ".join([delivery.site, *details])
    return names


def describe_dose(dose: Dose) -> str:
    """Such as "120% rMT"."""
    if dose.percent_threshold is not None:
        kind = _THRESHOLD_NAMES.get(dose.threshold_kind or "", "of threshold")
        return f"{round(dose.percent_threshold, 1):g}% {kind}"
    return "an unknown intensity" if dose.percent_mso is None else f"{dose.percent_mso:g} %MSO"


def same_dose(dose: Dose, others: Mapping[K, Dose], *, same_day: bool = True) -> list[K]:
    """The others that equal a dose: by stimulator output, but between days by % of threshold."""
    gaps = {key: _gap(dose, other, same_day) for key, other in others.items()}
    least = min([*gaps.values(), 1.0])
    return [key for key, gap in gaps.items() if gap <= least + 1e-9]


def _gap(first: Dose, second: Dose, same_day: bool) -> float:
    """The difference, in units of what rounding explains."""
    absolute = _difference(first.percent_mso, second.percent_mso, _ROUNDING_PERCENT_MSO)
    relative = None
    if first.threshold_kind == second.threshold_kind:
        unit = _ROUNDING_PERCENT_MSO if same_day else ROUNDING_PERCENT_THRESHOLD
        relative = _difference(first.percent_threshold, second.percent_threshold, unit)
    for gap in (absolute, relative) if same_day else (relative, absolute):
        if gap is not None:
            return gap
    return 0.0 if first == second else float("inf")


def _difference(first: float | None, second: float | None, unit: float) -> float | None:
    return None if first is None or second is None else abs(first - second) / unit


def unconditioned(session: SessionInput, pair: str, *, among: Iterable[str]) -> list[str]:
    """The single-pulse conditions that equal a pair's test pulse."""
    delivery = delivery_of(session.facts.conditions[pair])
    doses = {
        name: session.intensities.test[name]
        for name, found in _singles(session, among).items()
        if found == delivery
    }
    return same_dose(session.intensities.test[pair], doses)


def conditioning_alone(
    session: SessionInput, pair: str, *, among: Iterable[str], of: SessionInput | None = None
) -> list[str]:
    """The single-pulse conditions, of this session or another, that equal a pair's first pulse."""
    other, facts = of or session, session.facts.conditions[pair]
    wanted = conditioning_delivery(facts)
    compared = 4 if facts.kind == "dual-coil" else len(wanted)
    doses = {
        name: other.intensities.test[name]
        for name, found in _singles(other, among).items()
        if found[:compared] == wanted[:compared]
    }
    return same_dose(session.intensities.conditioning[pair], doses, same_day=other is session)


def _singles(session: SessionInput, among: Iterable[str]) -> dict[str, Delivery]:
    conditions = (session.facts.conditions[name] for name in among)
    return {facts.name: delivery_of(facts) for facts in conditions if facts.kind == "single"}
