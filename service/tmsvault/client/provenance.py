"""The client's calls about where results came from."""

from tmsvault.client.analyses import AnalysisCalls


class ProvenanceCalls(AnalysisCalls):
    """Provenance."""
