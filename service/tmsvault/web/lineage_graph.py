"""Lay a lineage out in columns, to be drawn as SVG."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from graphlib import TopologicalSorter

from tmsvault.web.rendering import counted, link, session_link
from tmsvault_schemas.provenance import Lineage, LineageNode

BOX_WIDTH, BOX_HEIGHT = 200, 46
_COLUMN, _ROW = 240, 56
_MOST_FILES = 6
_NOUNS = {"original": "uploaded file", "signal": "stored signal", "cohort": "cohort"}
# From each box's key to those of the boxes that it came from.
Sources = dict[str, set[str]]


@dataclass(frozen=True)
class Caption:
    """What a box says, and where it leads."""

    title: str
    detail: str
    href: str | None = None


@dataclass(frozen=True)
class Box:
    """A node, or several of one kind."""

    x: float
    y: float
    caption: Caption
    is_several: bool
    is_focus: bool


@dataclass(frozen=True)
class Drawing:
    """Boxes, and the SVG paths between them."""

    width: int
    height: int
    boxes: list[Box]
    paths: list[str]


def draw_lineage(lineage: Lineage) -> Drawing:
    """Each box stands to the right of all that it came from."""
    groups = _grouped(lineage.nodes)
    sources = _direct_sources(lineage, groups)
    columns = _columns(sources)
    rows = max(map(len, columns))
    boxes = {}
    for index, keys in enumerate(columns):
        for row, key in enumerate(keys):
            first, *others = groups[key]
            boxes[key] = Box(
                x=2 + index * _COLUMN,
                y=2 + (row + (rows - len(keys)) / 2) * _ROW,
                caption=_caption_of_several(groups[key]) if others else _caption(first),
                is_several=bool(others),
                is_focus=first.id in lineage.focus,
            )
    paths = [_curve(boxes[source], boxes[key]) for key in boxes for source in sorted(sources[key])]
    width = (len(columns) - 1) * _COLUMN + BOX_WIDTH + 4
    return Drawing(width, rows * _ROW, list(boxes.values()), paths)


def _grouped(nodes: list[LineageNode]) -> dict[str, list[LineageNode]]:
    """Across sessions, each stage is one box. Of one session, only the surplus files share one."""
    is_across = len(_sessions(nodes)) > 1
    groups = defaultdict(list)
    seen: Counter[str] = Counter()
    for node in nodes:
        seen[node.kind] += 1
        is_surplus = node.kind in ("original", "signal") and seen[node.kind] > _MOST_FILES
        groups[_stage(node) if is_across or is_surplus else node.id].append(node)
    return groups


def _sessions(nodes: list[LineageNode]) -> set[tuple[str | None, ...]]:
    return {(node.study, node.participant, node.session) for node in nodes if node.session}


def _stage(node: LineageNode) -> str:
    if result := node.derivative:
        return f"{node.study} {result.analysis} {result.version}" if node.session else node.id
    return node.id if node.kind == "cohort" else node.kind


def _direct_sources(lineage: Lineage, groups: dict[str, list[LineageNode]]) -> Sources:
    """A link that a longer way implies is left out, since it would run behind other boxes."""
    keys = {node.id: key for key, nodes in groups.items() for node in nodes}
    sources: Sources = {key: set() for key in groups}
    for edge in lineage.edges:
        if keys[edge.source] != keys[edge.target]:
            sources[keys[edge.target]].add(keys[edge.source])
    ancestors: Sources = {}
    for key in list(TopologicalSorter(sources).static_order()):
        implied = set().union(*(ancestors[source] for source in sources[key]))
        ancestors[key] = implied | sources[key]
        sources[key] -= implied
    return sources


def _columns(sources: Sources) -> list[list[str]]:
    """Each box stands as far right as it can, and so next to what it led to."""
    steps_to_go = dict.fromkeys(sources, 0)
    for key in reversed(list(TopologicalSorter(sources).static_order())):
        for source in sources[key]:
            steps_to_go[source] = max(steps_to_go[source], steps_to_go[key] + 1)
    steps = reversed(range(max(steps_to_go.values()) + 1))
    return [[key for key in sources if steps_to_go[key] == step] for step in steps]


def _caption(node: LineageNode) -> Caption:
    if result := node.derivative:
        whose = f"{result.participant} / {result.session}" if result.session else "all sessions"
        detail = f"{result.cohort or whose}, revision {result.revision}"
        return Caption(f"{result.analysis} v{result.version}", detail, link("results", result.id))
    if node.study and node.participant and node.session:
        href = session_link(node.study, node.participant, node.session)
        title = f"{node.participant} / {node.session}"
        return Caption(title, f"session, revision {node.revision}", href)
    return Caption(node.label, f"{_NOUNS[node.kind]}, {(node.sha256 or '')[:8]}")


def _caption_of_several(nodes: list[LineageNode]) -> Caption:
    first = nodes[0]
    if result := first.derivative:
        version = {"analysis": result.analysis, "version": result.version}
        return Caption(
            f"{result.analysis} v{result.version}",
            f"{counted(len(nodes), 'result')} in {result.study}",
            link("studies", result.study, "results", **version),
        )
    if first.kind == "revision":
        studies = sorted({node.study or "" for node in nodes})
        return Caption(counted(len(_sessions(nodes)), "session"), f"of {', '.join(studies)}")
    size_mb = sum(node.size_bytes or 0 for node in nodes) / 1e6
    return Caption(counted(len(nodes), _NOUNS[first.kind]), f"{size_mb:,.1f} MB" if size_mb else "")


def _curve(source: Box, target: Box) -> str:
    x1, y1 = source.x + BOX_WIDTH, source.y + BOX_HEIGHT / 2
    x2, y2 = target.x, target.y + BOX_HEIGHT / 2
    return f"M{x1} {y1}C{x1 + 20} {y1} {x2 - 20} {y2} {x2} {y2}"
