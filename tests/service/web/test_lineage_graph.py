from tmsvault.web.lineage_graph import draw_lineage
from tmsvault_schemas.derivatives import DerivativeInfo
from tmsvault_schemas.provenance import Lineage, LineageEdge, LineageNode


def result(analysis, participant=None):
    whose = {"study": "s", "participant": participant, "session": participant and "01"}
    name = f"{analysis} {participant}"
    info = DerivativeInfo.model_construct(
        id=name, analysis=analysis, version=1, revision=1, **whose
    )
    return LineageNode(id=name, kind="derivative", label=name, derivative=info, **whose)


def drawn(participants, last):
    """Each has a file, a session and a cleaning that read both; ``last`` reads all three."""
    nodes, pairs = [], []
    for name in participants:
        file = LineageNode(id=f"file {name}", kind="original", label="a.eeg")
        whose = {"study": "s", "participant": name, "session": "01", "revision": 1}
        session = LineageNode(id=name, kind="revision", label=name, **whose)
        chain = [file, session, result("preprocess", name), last]
        nodes += chain[:-1]
        pairs += [(a, b) for index, a in enumerate(chain) for b in chain[index + 1 :]]
    edges = [LineageEdge(source=a.id, target=b.id, relation="read") for a, b in pairs]
    drawing = draw_lineage(Lineage(focus=[last.id], nodes=[*nodes, last], edges=edges))
    boxes = sorted(drawing.boxes, key=lambda box: box.x)
    return [box.caption.title for box in boxes], len(drawing.paths)


def test_one_session_is_a_chain_with_no_line_behind_a_box():
    assert drawn(["07"], result("tep", "07")) == (
        ["a.eeg", "07 / 01", "preprocess v1", "tep v1"],
        3,
    )


def test_two_hundred_sessions_are_a_chain_of_stages():
    titles = ["200 uploaded files", "200 sessions", "preprocess v1", "rqs v1"]
    assert drawn([f"P{number}" for number in range(200)], result("rqs")) == (titles, 3)
