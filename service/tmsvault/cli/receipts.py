"""A receipt, for a person to read."""

from tmsvault.cli.output import print_table
from tmsvault_schemas.receipt import Receipt

_OUTCOMES = {
    "stored": "is stored",
    "unchanged": "was already stored, with the same content",
    "checked": "passes every check; nothing was stored",
}


def print_receipt(receipt: Receipt) -> None:
    """What was read, the pulses of each condition, what was inferred, and the warnings."""
    print(
        f"Participant {receipt.participant}, session {receipt.session} of {receipt.study} "
        f"{_OUTCOMES[receipt.outcome]}: {receipt.pulses} pulses.\n"
    )
    recordings = []
    for row in receipt.recordings:
        channels = ", ".join(f"{count} {kind.upper()}" for kind, count in row.channels.items())
        sampling = (row.sampling_rate_hz, row.duration_s)
        recordings.append((row.file, row.format, *sampling, channels, row.pulses, row.poses))
    print_table(["file", "format", "Hz", "seconds", "channels", "pulses", "poses"], recordings)
    print()
    print_table(
        ["condition", "pulses", "%MSO", "% of threshold", "threshold"],
        [
            (row.name, row.pulses, row.percent_mso, row.percent_threshold, row.threshold_kind)
            for row in receipt.conditions
        ],
    )
    for title, lines in (("Inferred", receipt.inferred), ("Warnings", receipt.warnings)):
        if lines:
            print(f"\n{title}:", *lines, sep="\n  - ")
