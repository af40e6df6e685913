"""Where an analysis puts its files, measures and warnings."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tmsvault_analysis.figures import save_svg
from tmsvault_analysis.tables import Column, write_table
from tmsvault_schemas.measures import Measure


@dataclass
class Output:
    """The result in the making. Names end as BIDS' do (``desc-x_epo.fif``), in one flat folder."""

    folder: Path
    progress: Callable[[float, str], None] = lambda fraction, activity: None
    measures: list[Measure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def table(self, name: str, table: pd.DataFrame, columns: Mapping[str, Column]) -> None:
        """Write ``name.tsv`` and its dictionary."""
        write_table(self.folder / f"{name}.tsv", table, columns)

    def figure(self, name: str, figure: Figure) -> None:
        """Write ``name.svg``."""
        save_svg(figure, self.folder / f"{name}.svg")

    def measure(self, name: str, value: float | None, unit: str, **of: Any) -> None:
        """Report a number. One that could not be measured is kept, as missing."""
        known = value is not None and math.isfinite(value)
        of = {key: None if pd.isna(item) else item for key, item in of.items()}
        self.measures.append(Measure(name=name, value=value if known else None, unit=unit, **of))

    def warn(self, text: str) -> None:
        """Tell the reader of the result something that they should know."""
        if text not in self.warnings:
            self.warnings.append(text)
