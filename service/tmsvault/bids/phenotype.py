"""``phenotype/``: a study's clinical scores, in a table for each session id."""

from collections import defaultdict
from collections.abc import Sequence

from tmsvault.bids.tree import Cell, Listing, described_table
from tmsvault.db.studies import Participant

Rows = dict[str, dict[str, Cell]]


def phenotype_files(participants: Sequence[Participant]) -> Listing:
    """The validator wants a participant once in a table, so sessions cannot share one."""
    tables: dict[str, Rows] = defaultdict(lambda: defaultdict(dict))
    for participant in participants:
        subject = f"sub-{participant.label}"
        for score in participant.table_scores:
            tables[score.session_key][subject][score.name] = score.value
        for session in participant.sessions:
            declared = session.current.manifest.get("session", {}).get("scores", {})
            for name, value in declared.items():
                tables[session.folder_key][subject][name] = value
    files: Listing = {}
    for key, rows in tables.items():
        names = sorted({name for row in rows.values() for name in row} - {"participant_id"})
        when = f"at session {key}" if key else "for all sessions"
        columns: dict[str, dict[str, str]] = {"participant_id": {}}
        columns |= {n: {"Description": f"Score {when}"} for n in names}
        lines = [row | {"participant_id": subject} for subject, row in rows.items()]
        files |= described_table(f"phenotype/scores{'_ses-' if key else ''}{key}", columns, lines)
    return files
