"""A grid's two factors: the cortical area, and the position within it."""

import re
from collections.abc import Collection, Mapping

_NAME = re.compile(r"(.+?)[ _-]?([a-z])")


def grid_layout(
    sites: Collection[str], declared: Mapping[str, tuple[str, str]]
) -> dict[str, tuple[str, str]]:
    """Each site's area and position: as declared, or from names such as M1a that fill a grid."""
    if declared:
        return {site: declared[site] for site in sites if site in declared}
    layout = {site: (m[1], m[2]) for site in sites if (m := _NAME.fullmatch(site))}
    areas, positions = ({cell[index] for cell in layout.values()} for index in (0, 1))
    is_full = len(set(layout.values())) == len(layout) == len(areas) * len(positions)
    return layout if is_full and min(len(areas), len(positions)) > 1 else {}
