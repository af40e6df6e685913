"""Lay a lineage out in columns, to be drawn as SVG."""

from collections import defaultdict
from dataclasses import dataclass

from tmsvault.web.rendering import link, session_link
from tmsvault_schemas.provenance import Lineage, LineageNode

BOX_WIDTH, BOX_HEIGHT = 190, 46
_COLUMN, _ROW = 226, 56
_MOST_IN_COLUMN = 7
_KINDS = {"original": "uploaded file", "signal": "stored signal", "derivative": "result"}


@dataclass(frozen=True)
class Box:
    """A node, or several that did not fit."""

    x: float
    y: float
    kind: str
    title: str
    detail: str
    href: str | None = None
    is_focus: bool = False


@dataclass(frozen=True)
class Drawing:
    """Boxes, and the SVG paths between them."""

    width: int
    height: int
    boxes: list[Box]
    paths: list[str]


def draw_lineage(lineage: Lineage) -> Drawing:
    """A column for each depth. Where one is too long, its last box stands for the rest."""
    columns: dict[int, list[LineageNode]] = defaultdict(list)
    for node in lineage.nodes:
        if node.kind != "measure":
            columns[node.depth].append(node)
    rows = min(max(map(len, columns.values()), default=1), _MOST_IN_COLUMN)
    boxes: dict[str, Box] = {}
    for index, depth in enumerate(sorted(columns)):
        nodes, x = columns[depth], 2 + index * _COLUMN
        fitting = len(nodes) if len(nodes) <= rows else rows - 1
        top = 2 + (rows - min(len(nodes), rows)) * _ROW / 2
        for row, node in enumerate(nodes[:fitting]):
            boxes[node.id] = _box(node, x, top + row * _ROW, node.id in lineage.focus)
        rest = Box(x, top + fitting * _ROW, "rest", f"and {len(nodes) - fitting} more", "")
        boxes |= {node.id: rest for node in nodes[fitting:]}
    edges = [edge for edge in lineage.edges if edge.source in boxes and edge.target in boxes]
    paths = dict.fromkeys(_curve(boxes[edge.source], boxes[edge.target]) for edge in edges)
    width = (len(columns) - 1) * _COLUMN + BOX_WIDTH + 4
    return Drawing(width, rows * _ROW, list(dict.fromkeys(boxes.values())), list(paths))


def _box(node: LineageNode, x: float, y: float, is_focus: bool) -> Box:
    title, detail, href = node.label, _KINDS.get(node.kind, node.kind), None
    if result := node.derivative:
        title, href = f"{result.analysis} v{result.version}", link("results", result.id)
        whose = f"{result.participant} / {result.session}" if result.session else "all sessions"
        detail = f"{whose}, revision {result.revision}"
    elif node.kind == "revision" and node.study and node.participant and node.session:
        title, detail = f"{node.participant} / {node.session}", f"session, revision {node.revision}"
        href = session_link(node.study, node.participant, node.session)
    elif node.sha256:
        detail = f"{detail}, {node.sha256[:8]}"
    return Box(x, y, node.kind, title, detail, href, is_focus)


def _curve(source: Box, target: Box) -> str:
    x1, y1 = source.x + BOX_WIDTH, source.y + BOX_HEIGHT / 2
    x2, y2 = target.x, target.y + BOX_HEIGHT / 2
    return f"M{x1} {y1}C{x1 + 20} {y1} {x2 - 20} {y2} {x2} {y2}"
