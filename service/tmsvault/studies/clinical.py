"""What a study's tables of participants and scores say of a session."""

from tmsvault.db.studies import Score, Session


def fill_from_tables(session: Session) -> None:
    """Give the current revision the age and the scores that its manifest leaves out."""
    revision, participant = session.current, session.participant
    if revision.manifest.get("participant", {}).get("age") is None:
        revision.age = participant.age
    declared = {name.casefold() for name in revision.manifest.get("session", {}).get("scores", {})}
    rows = {score.name: score for score in revision.scores}
    # The scores of this session come last, so that they win over those of all sessions.
    for score in sorted(participant.table_scores, key=lambda score: score.session_key):
        if score.session_key in ("", session.folder_key) and score.name.casefold() not in declared:
            if score.name not in rows:
                revision.scores.append(rows.setdefault(score.name, Score(name=score.name)))
            rows[score.name].value = score.value
