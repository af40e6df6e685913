"""Labels for file names: BIDS allows only letters and digits in them."""

import re
import unicodedata
from collections.abc import Iterable


def bids_label(text: str) -> str:
    """The ASCII letters and digits of a text, which may be none."""
    return re.sub(r"[^0-9A-Za-z]", "", unicodedata.normalize("NFKD", text))[:40]


def distinct_labels(names: Iterable[str]) -> dict[str, str]:
    """A label for each name, distinct even on a file system that ignores letter case."""
    labels: dict[str, str] = {}
    taken: set[str] = set()
    for name in sorted(set(names)):
        stem = bids_label(name) or "x"
        label, copy = stem, 1
        while label.lower() in taken:
            copy += 1
            label = f"{stem}v{copy}"
        labels[name] = label
        taken.add(label.lower())
    return labels
