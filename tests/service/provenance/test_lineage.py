"""Lineage, in both directions."""

import hashlib
from dataclasses import replace

import pytest

from tests.support.cohorts import member
from tests.support.lab import names
from tmsvault.errors import Invalid, NotFound
from tmsvault.provenance.lineage import trace_back, trace_file, trace_result, trace_session


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def results(graph):
    return names(node.derivative for node in graph.nodes if node.derivative)


def upstream(graph, node_id):
    sources = {edge.source for edge in graph.edges if edge.target == node_id}
    return sources.union(*(upstream(graph, source) for source in sources))


@pytest.fixture
def folders(lab):
    folders = [lab.add("01"), lab.add("02")]
    lab.run("doses")
    return folders


def test_a_measure_leads_back_to_the_uploaded_bytes_and_to_no_others(lab, folders):
    lab.mistype("01", 60)
    lab.update()

    graph = trace_back(lab.vault, lab.caller, lab.latest("doses", "01").id, measure="dose")

    nodes = {node.id: node for node in graph.nodes}
    (focus,) = graph.focus
    assert nodes[focus].measure.value == 72
    assert upstream(graph, focus) == set(nodes) - {focus}
    originals = {node.label: node.sha256 for node in graph.nodes if node.kind == "original"}
    assert originals == {path.name: digest(path) for path in folders[0].iterdir()}
    revisions = [(node.revision, node.reason) for node in graph.nodes if node.kind == "revision"]
    assert revisions == [(1, None), (2, "why (threshold mistyped)")]
    assert results(graph) == ["doses 01", "peaks 01"]
    assert all(nodes[edge.source].depth < nodes[edge.target].depth for edge in graph.edges)
    (signal,) = (node for node in graph.nodes if node.kind == "signal")
    assert digest(lab.vault.blobs.path(signal.sha256)) == signal.sha256
    assert f"sha256-{originals['block.eeg']}" in upstream(graph, signal.id)


def test_a_file_a_session_and_a_result_lead_to_all_that_was_made_from_them(lab, folders):
    lab.run("pooled")
    made = ["doses 02", "doses all", "peaks 02", "pooled all"]
    peaks = lab.latest("peaks", "02").id
    assert (
        results(trace_file(lab.vault, lab.caller, digest(folders[1] / "block.eeg").upper())) == made
    )
    assert (
        results(trace_session(lab.vault, lab.caller, study="s", participant="02", session="01"))
        == made
    )
    assert results(trace_result(lab.vault, lab.caller, peaks)) == made
    table = next((lab.vault.studies / "s/derivatives/peaks-v1/sub-02").rglob("*_peaks.tsv"))
    assert peaks in trace_file(lab.vault, lab.caller, digest(table)).focus


def test_outsiders_learn_nothing_and_viewers_no_file_names(lab, folders):
    outsider, viewer = member(lab.vault, "out"), member(lab.vault, "vic", s="viewer")
    with pytest.raises(NotFound):
        trace_file(lab.vault, outsider, digest(folders[0] / "block.eeg"))
    with pytest.raises(NotFound):
        trace_back(lab.vault, outsider, lab.latest("doses").id)
    graph = trace_back(lab.vault, viewer, replace(lab, caller=viewer).latest("doses").id)
    assert "block" not in graph.model_dump_json()
    with pytest.raises(Invalid, match="64 hexadecimal"):
        trace_file(lab.vault, lab.caller, "abc")
    with pytest.raises(NotFound, match='Did you mean "people"'):
        trace_back(lab.vault, lab.caller, lab.latest("doses").id, measure="poeple")
