"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "layout_entries",
        sa.Column("layout", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("analysis", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("reference_condition", sa.Text(), nullable=True),
        sa.Column("muscle", sa.Text(), nullable=True),
        sa.Column("side", sa.Text(), nullable=True),
        sa.Column("region", sa.Text(), nullable=True),
        sa.Column("qualifier", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("layout", "position", name=op.f("pk_layout_entries")),
    )
    op.create_index(op.f("ix_layout_entries_name"), "layout_entries", ["name"], unique=False)
    op.create_table(
        "password_attempts",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name_digest", sa.String(length=64), nullable=False),
        sa.Column("address", sa.Text(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_password_attempts")),
    )
    op.create_index(
        op.f("ix_password_attempts_address"), "password_attempts", ["address"], unique=False
    )
    op.create_index(
        op.f("ix_password_attempts_name_digest"), "password_attempts", ["name_digest"], unique=False
    )
    op.create_table(
        "studies",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("folder_key", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("protocol", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_studies")),
        sa.UniqueConstraint("folder_key", name=op.f("uq_studies_folder_key")),
    )
    op.create_table(
        "users",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("is_admin", sa.Boolean(), nullable=False),
        sa.Column("password_hash", sa.Text(), nullable=True),
        sa.Column("disabled", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_users")),
        sa.UniqueConstraint("name", name=op.f("uq_users_name")),
    )
    op.create_table(
        "vault_identity",
        sa.Column("id", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_vault_identity")),
    )
    op.create_table(
        "workers",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("host", sa.Text(), nullable=False),
        sa.Column("analysis_slots", sa.Integer(), nullable=False),
        sa.Column("ingest_slots", sa.Integer(), nullable=False),
        sa.Column("seen_at", sa.DateTime(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_workers")),
    )
    op.create_table(
        "analysis_versions",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("study_id", sa.Integer(), nullable=False),
        sa.Column("analysis", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("algorithm", sa.Integer(), nullable=False),
        sa.Column("parameters", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("upstream", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("digest", sa.String(length=64), nullable=False),
        sa.Column("for_eeg", sa.Boolean(), nullable=False),
        sa.Column("for_emg", sa.Boolean(), nullable=False),
        sa.Column("is_pinned", sa.Boolean(), nullable=False),
        sa.Column("is_default", sa.Boolean(), nullable=False),
        sa.Column("is_borrowed", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["study_id"],
            ["studies.id"],
            name=op.f("fk_analysis_versions_study_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_analysis_versions")),
        sa.UniqueConstraint(
            "study_id",
            "analysis",
            "number",
            name=op.f("uq_analysis_versions_study_id_analysis_number"),
        ),
        sa.UniqueConstraint(
            "study_id", "digest", name=op.f("uq_analysis_versions_study_id_digest")
        ),
    )
    op.create_index(
        "one_default_version",
        "analysis_versions",
        ["study_id", "analysis"],
        unique=True,
        sqlite_where=sa.text("is_default"),
        postgresql_where=sa.text("is_default"),
    )
    op.create_index(
        "one_pinned_version",
        "analysis_versions",
        ["study_id", "analysis"],
        unique=True,
        sqlite_where=sa.text("is_pinned"),
        postgresql_where=sa.text("is_pinned"),
    )
    op.create_table(
        "audit_entries",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("user_id", sa.Integer(), nullable=True),
        sa.Column("study_id", sa.Integer(), nullable=True),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("details", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name=op.f("fk_audit_entries_study_id")
        ),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_audit_entries_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_audit_entries")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_audit_entries_study_id"), "audit_entries", ["study_id"], unique=False)
    op.create_table(
        "automatic_analyses",
        sa.Column("study_id", sa.Integer(), nullable=False),
        sa.Column("analysis", sa.Text(), nullable=False),
        sa.Column("parameters", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("user_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["study_id"],
            ["studies.id"],
            name=op.f("fk_automatic_analyses_study_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["user_id"], ["users.id"], name=op.f("fk_automatic_analyses_user_id")
        ),
        sa.PrimaryKeyConstraint("study_id", "analysis", name=op.f("pk_automatic_analyses")),
    )
    op.create_table(
        "erasures",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("study_id", sa.Integer(), nullable=False),
        sa.Column("user_id", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("remains", sa.JSON(none_as_null=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name=op.f("fk_erasures_study_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_erasures_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_erasures")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "frozen_cohorts",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("user_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("query", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("digest", sa.String(length=64), nullable=True),
        sa.Column("n_rows", sa.BigInteger(), nullable=True),
        sa.Column("n_sessions", sa.Integer(), nullable=True),
        sa.Column("columns", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("warnings", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("withdrawn_at", sa.DateTime(), nullable=True),
        sa.CheckConstraint(
            "(digest IS NULL) <> (withdrawn_at IS NULL)",
            name=op.f("ck_frozen_cohorts_whole_or_withdrawn"),
        ),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_frozen_cohorts_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_frozen_cohorts")),
    )
    op.create_index(op.f("ix_frozen_cohorts_digest"), "frozen_cohorts", ["digest"], unique=False)
    op.create_table(
        "memberships",
        sa.Column("user_id", sa.Integer(), nullable=False),
        sa.Column("study_id", sa.Integer(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.CheckConstraint(
            "role IN ('viewer', 'uploader', 'analyst', 'owner')",
            name=op.f("ck_memberships_known_role"),
        ),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name=op.f("fk_memberships_study_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["user_id"], ["users.id"], name=op.f("fk_memberships_user_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("user_id", "study_id", name=op.f("pk_memberships")),
    )
    op.create_table(
        "participants",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("study_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("folder_key", sa.Text(), nullable=False),
        sa.Column("sex", sa.Text(), nullable=True),
        sa.Column("handedness", sa.Text(), nullable=True),
        sa.Column("group", sa.Text(), nullable=True),
        sa.Column("diagnosis", sa.Text(), nullable=True),
        sa.Column("person", sa.Text(), nullable=True),
        sa.Column("age", sa.Double(), nullable=True),
        sa.CheckConstraint(
            "handedness IN ('R', 'L', 'A')", name=op.f("ck_participants_known_handedness")
        ),
        sa.CheckConstraint("sex IN ('F', 'M', 'O')", name=op.f("ck_participants_known_sex")),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name=op.f("fk_participants_study_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_participants")),
        sa.UniqueConstraint(
            "study_id", "folder_key", name=op.f("uq_participants_study_id_folder_key")
        ),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "saved_cohorts",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("user_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=True),
        sa.Column("query", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_saved_cohorts_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_saved_cohorts")),
        sa.UniqueConstraint("user_id", "name", name=op.f("uq_saved_cohorts_user_id_name")),
    )
    op.create_table(
        "sign_in_codes",
        sa.Column("user_id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.String(length=64), nullable=False),
        sa.Column("expires_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["user_id"], ["users.id"], name=op.f("fk_sign_in_codes_user_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("user_id", name=op.f("pk_sign_in_codes")),
        sa.UniqueConstraint("digest", name=op.f("uq_sign_in_codes_digest")),
    )
    op.create_table(
        "tokens",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("user_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("digest", sa.String(length=64), nullable=False),
        sa.Column("study_id", sa.Integer(), nullable=True),
        sa.Column("role", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("expires_at", sa.DateTime(), nullable=True),
        sa.Column("revoked_at", sa.DateTime(), nullable=True),
        sa.CheckConstraint(
            "kind IN ('named', 'password', 'link', 'server')", name=op.f("ck_tokens_known_kind")
        ),
        sa.CheckConstraint(
            "role IN ('viewer', 'uploader', 'analyst', 'owner')", name=op.f("ck_tokens_known_role")
        ),
        sa.CheckConstraint(
            "(study_id IS NULL) = (role IS NULL)", name=op.f("ck_tokens_scope_is_whole")
        ),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name=op.f("fk_tokens_study_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["user_id"], ["users.id"], name=op.f("fk_tokens_user_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_tokens")),
        sa.UniqueConstraint("digest", name=op.f("uq_tokens_digest")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_tokens_user_id"), "tokens", ["user_id"], unique=False)
    op.create_table(
        "frozen_cohort_files",
        sa.Column("cohort_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("digest", sa.String(length=64), nullable=False),
        sa.Column("size_bytes", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["cohort_id"],
            ["frozen_cohorts.id"],
            name=op.f("fk_frozen_cohort_files_cohort_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("cohort_id", "name", name=op.f("pk_frozen_cohort_files")),
    )
    op.create_index(
        op.f("ix_frozen_cohort_files_digest"), "frozen_cohort_files", ["digest"], unique=False
    )
    op.create_table(
        "frozen_cohort_studies",
        sa.Column("cohort_id", sa.Text(), nullable=False),
        sa.Column("study_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["cohort_id"],
            ["frozen_cohorts.id"],
            name=op.f("fk_frozen_cohort_studies_cohort_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name=op.f("fk_frozen_cohort_studies_study_id")
        ),
        sa.PrimaryKeyConstraint("cohort_id", "study_id", name=op.f("pk_frozen_cohort_studies")),
    )
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("version_id", sa.Integer(), nullable=False),
        sa.Column("user_id", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_runs_user_id")),
        sa.ForeignKeyConstraint(
            ["version_id"],
            ["analysis_versions.id"],
            name=op.f("fk_runs_version_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_runs")),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "sessions",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("participant_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("folder_key", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["participant_id"],
            ["participants.id"],
            name=op.f("fk_sessions_participant_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_sessions")),
        sa.UniqueConstraint(
            "participant_id", "folder_key", name=op.f("uq_sessions_participant_id_folder_key")
        ),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "table_scores",
        sa.Column("participant_id", sa.Integer(), nullable=False),
        sa.Column("session_key", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["participant_id"],
            ["participants.id"],
            name=op.f("fk_table_scores_participant_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "participant_id", "session_key", "name", name=op.f("pk_table_scores")
        ),
    )
    op.create_table(
        "uploads",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("study_id", sa.Integer(), nullable=False),
        sa.Column("user_id", sa.Integer(), nullable=False),
        sa.Column("token_id", sa.Integer(), nullable=True),
        sa.Column("fingerprint", sa.Text(), nullable=True),
        sa.Column("size_bytes", sa.BigInteger(), nullable=False),
        sa.Column("received_bytes", sa.BigInteger(), nullable=False),
        sa.Column("declared_digest", sa.Text(), nullable=True),
        sa.Column("digest", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("expires_at", sa.DateTime(), nullable=False),
        sa.CheckConstraint(
            "digest IS NULL OR received_bytes = size_bytes",
            name=op.f("ck_uploads_digest_when_whole"),
        ),
        sa.CheckConstraint(
            "received_bytes BETWEEN 0 AND size_bytes", name=op.f("ck_uploads_within_size")
        ),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name=op.f("fk_uploads_study_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["token_id"], ["tokens.id"], name=op.f("fk_uploads_token_id")),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_uploads_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_uploads")),
    )
    op.create_index(op.f("ix_uploads_fingerprint"), "uploads", ["fingerprint"], unique=False)
    op.create_table(
        "withdrawn_derivatives",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("version_id", sa.Integer(), nullable=False),
        sa.Column("withdrawn_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["version_id"],
            ["analysis_versions.id"],
            name=op.f("fk_withdrawn_derivatives_version_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_withdrawn_derivatives")),
    )
    op.create_table(
        "derivatives",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("version_id", sa.Integer(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("session_id", sa.Integer(), nullable=True),
        sa.Column("cohort", sa.Text(), nullable=True),
        sa.Column("frozen_id", sa.Text(), nullable=True),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("key", sa.String(length=64), nullable=False),
        sa.Column("is_latest", sa.Boolean(), nullable=False),
        sa.Column("stale", sa.Boolean(), nullable=False),
        sa.Column("datatype", sa.Text(), nullable=False),
        sa.Column("provenance", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("warnings", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.CheckConstraint("is_latest OR stale", name=op.f("ck_derivatives_superseded_is_stale")),
        sa.ForeignKeyConstraint(
            ["session_id"],
            ["sessions.id"],
            name=op.f("fk_derivatives_session_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["version_id"],
            ["analysis_versions.id"],
            name=op.f("fk_derivatives_version_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_derivatives")),
        sa.UniqueConstraint("version_id", "key", name=op.f("uq_derivatives_version_id_key")),
        sa.UniqueConstraint(
            "version_id",
            "subject",
            "revision",
            name=op.f("uq_derivatives_version_id_subject_revision"),
        ),
    )
    op.create_index(op.f("ix_derivatives_session_id"), "derivatives", ["session_id"], unique=False)
    op.create_index(
        "one_latest_derivative",
        "derivatives",
        ["version_id", "subject"],
        unique=True,
        sqlite_where=sa.text("is_latest"),
        postgresql_where=sa.text("is_latest"),
    )
    op.create_index(
        "results_by_session", "derivatives", ["session_id", "version_id", "is_latest"], unique=False
    )
    op.create_index(
        "results_by_staleness",
        "derivatives",
        ["version_id", "is_latest", "stale", "session_id"],
        unique=False,
    )
    op.create_table(
        "overrides",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("version_id", sa.Integer(), nullable=False),
        sa.Column("session_id", sa.Integer(), nullable=False),
        sa.Column("inputs_key", sa.String(length=64), nullable=False),
        sa.Column("decisions", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("user_id", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["session_id"],
            ["sessions.id"],
            name=op.f("fk_overrides_session_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_overrides_user_id")),
        sa.ForeignKeyConstraint(
            ["version_id"],
            ["analysis_versions.id"],
            name=op.f("fk_overrides_version_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_overrides")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_overrides_session_id"), "overrides", ["session_id"], unique=False)
    op.create_table(
        "session_revisions",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("session_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("is_current", sa.Boolean(), nullable=False),
        sa.Column("content_digest", sa.String(length=64), nullable=False),
        sa.Column("manifest", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("receipt", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("user_id", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("date", sa.Date(), nullable=True),
        sa.Column("age", sa.Double(), nullable=True),
        sa.Column("timepoint", sa.Text(), nullable=True),
        sa.Column("state", sa.Text(), nullable=True),
        sa.Column("intervention", sa.Text(), nullable=True),
        sa.Column("line_frequency_hz", sa.Double(), nullable=True),
        sa.Column("t1_digest", sa.String(length=64), nullable=True),
        sa.Column("fiducials_mm", sa.JSON(none_as_null=True), nullable=True),
        sa.CheckConstraint("age >= 0", name=op.f("ck_session_revisions_age_is_not_negative")),
        sa.CheckConstraint(
            "number = 1 OR reason IS NOT NULL",
            name=op.f("ck_session_revisions_correction_has_reason"),
        ),
        sa.ForeignKeyConstraint(
            ["session_id"],
            ["sessions.id"],
            name=op.f("fk_session_revisions_session_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["user_id"], ["users.id"], name=op.f("fk_session_revisions_user_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_session_revisions")),
        sa.UniqueConstraint(
            "session_id", "number", name=op.f("uq_session_revisions_session_id_number")
        ),
        sqlite_autoincrement=True,
    )
    op.create_index(
        "one_current_revision",
        "session_revisions",
        ["session_id"],
        unique=True,
        sqlite_where=sa.text("is_current"),
        postgresql_where=sa.text("is_current"),
    )
    op.create_index(
        "revisions_for_queries",
        "session_revisions",
        ["session_id", "is_current", "age", "timepoint", "state", "intervention"],
        unique=False,
    )
    op.create_table(
        "derivative_files",
        sa.Column("derivative_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("digest", sa.String(length=64), nullable=False),
        sa.Column("size_bytes", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["derivative_id"],
            ["derivatives.id"],
            name=op.f("fk_derivative_files_derivative_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("derivative_id", "name", name=op.f("pk_derivative_files")),
    )
    op.create_index(
        op.f("ix_derivative_files_digest"), "derivative_files", ["digest"], unique=False
    )
    op.create_table(
        "derivative_inputs",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("derivative_id", sa.Text(), nullable=False),
        sa.Column("revision_id", sa.Integer(), nullable=True),
        sa.Column("source_id", sa.Text(), nullable=True),
        sa.Column("clinical", sa.JSON(none_as_null=True), nullable=True),
        sa.CheckConstraint(
            "(revision_id IS NULL) <> (source_id IS NULL)",
            name=op.f("ck_derivative_inputs_has_one_source"),
        ),
        sa.ForeignKeyConstraint(
            ["derivative_id"],
            ["derivatives.id"],
            name=op.f("fk_derivative_inputs_derivative_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"], ["session_revisions.id"], name=op.f("fk_derivative_inputs_revision_id")
        ),
        sa.ForeignKeyConstraint(
            ["source_id"], ["derivatives.id"], name=op.f("fk_derivative_inputs_source_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_derivative_inputs")),
    )
    op.create_index(
        op.f("ix_derivative_inputs_derivative_id"),
        "derivative_inputs",
        ["derivative_id"],
        unique=False,
    )
    op.create_index(
        op.f("ix_derivative_inputs_revision_id"), "derivative_inputs", ["revision_id"], unique=False
    )
    op.create_index(
        op.f("ix_derivative_inputs_source_id"), "derivative_inputs", ["source_id"], unique=False
    )
    op.create_table(
        "derivative_studies",
        sa.Column("derivative_id", sa.Text(), nullable=False),
        sa.Column("study_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["derivative_id"],
            ["derivatives.id"],
            name=op.f("fk_derivative_studies_derivative_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name=op.f("fk_derivative_studies_study_id")
        ),
        sa.PrimaryKeyConstraint("derivative_id", "study_id", name=op.f("pk_derivative_studies")),
    )
    op.create_index(
        op.f("ix_derivative_studies_study_id"), "derivative_studies", ["study_id"], unique=False
    )
    op.create_table(
        "frozen_cohort_sessions",
        sa.Column("cohort_id", sa.Text(), nullable=False),
        sa.Column("session_id", sa.Integer(), nullable=False),
        sa.Column("revision_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["cohort_id"],
            ["frozen_cohorts.id"],
            name=op.f("fk_frozen_cohort_sessions_cohort_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"],
            ["session_revisions.id"],
            name=op.f("fk_frozen_cohort_sessions_revision_id"),
        ),
        sa.ForeignKeyConstraint(
            ["session_id"], ["sessions.id"], name=op.f("fk_frozen_cohort_sessions_session_id")
        ),
        sa.PrimaryKeyConstraint("cohort_id", "session_id", name=op.f("pk_frozen_cohort_sessions")),
    )
    op.create_index(
        op.f("ix_frozen_cohort_sessions_revision_id"),
        "frozen_cohort_sessions",
        ["revision_id"],
        unique=False,
    )
    op.create_index(
        op.f("ix_frozen_cohort_sessions_session_id"),
        "frozen_cohort_sessions",
        ["session_id"],
        unique=False,
    )
    op.create_table(
        "frozen_cohort_sources",
        sa.Column("cohort_id", sa.Text(), nullable=False),
        sa.Column("derivative_id", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["cohort_id"],
            ["frozen_cohorts.id"],
            name=op.f("fk_frozen_cohort_sources_cohort_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["derivative_id"],
            ["derivatives.id"],
            name=op.f("fk_frozen_cohort_sources_derivative_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "cohort_id", "derivative_id", name=op.f("pk_frozen_cohort_sources")
        ),
    )
    op.create_index(
        op.f("ix_frozen_cohort_sources_derivative_id"),
        "frozen_cohort_sources",
        ["derivative_id"],
        unique=False,
    )
    op.create_table(
        "jobs",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("study_id", sa.Integer(), nullable=False),
        sa.Column("user_id", sa.Integer(), nullable=False),
        sa.Column("token_id", sa.Integer(), nullable=True),
        sa.Column("run_id", sa.Integer(), nullable=True),
        sa.Column("version_id", sa.Integer(), nullable=True),
        sa.Column("session_id", sa.Integer(), nullable=True),
        sa.Column("request", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("progress", sa.Double(), nullable=False),
        sa.Column("activity", sa.Text(), nullable=True),
        sa.Column("failure", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("committed", sa.Boolean(), nullable=False),
        sa.Column("receipt", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("derivative_id", sa.Text(), nullable=True),
        sa.Column("cached", sa.Boolean(), nullable=False),
        sa.Column("is_private", sa.Boolean(), nullable=False),
        sa.Column("workflow_id", sa.Text(), nullable=True),
        sa.Column("worker_id", sa.Text(), nullable=True),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("interruptions", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.DateTime(), nullable=False),
        sa.Column("started_at", sa.DateTime(), nullable=True),
        sa.Column("finished_at", sa.DateTime(), nullable=True),
        sa.CheckConstraint(
            "(status IN ('waiting', 'queued', 'running')) = (finished_at IS NULL)",
            name=op.f("ck_jobs_finished_has_time"),
        ),
        sa.CheckConstraint(
            "status <> 'failed' OR failure IS NOT NULL", name=op.f("ck_jobs_failed_says_why")
        ),
        sa.CheckConstraint(
            "status IN ('waiting', 'queued', 'running', 'succeeded', 'skipped', 'failed', 'cancelled')",
            name=op.f("ck_jobs_known_status"),
        ),
        sa.CheckConstraint("progress BETWEEN 0 AND 1", name=op.f("ck_jobs_progress_is_a_fraction")),
        sa.ForeignKeyConstraint(
            ["derivative_id"],
            ["derivatives.id"],
            name=op.f("fk_jobs_derivative_id"),
            ondelete="SET NULL",
        ),
        sa.ForeignKeyConstraint(
            ["run_id"], ["runs.id"], name=op.f("fk_jobs_run_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["session_id"], ["sessions.id"], name=op.f("fk_jobs_session_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name=op.f("fk_jobs_study_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["token_id"], ["tokens.id"], name=op.f("fk_jobs_token_id")),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_jobs_user_id")),
        sa.ForeignKeyConstraint(
            ["version_id"],
            ["analysis_versions.id"],
            name=op.f("fk_jobs_version_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_jobs")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_jobs_derivative_id"), "jobs", ["derivative_id"], unique=False)
    op.create_index(op.f("ix_jobs_run_id"), "jobs", ["run_id"], unique=False)
    op.create_index(op.f("ix_jobs_session_id"), "jobs", ["session_id"], unique=False)
    op.create_index(op.f("ix_jobs_status"), "jobs", ["status"], unique=False)
    op.create_index(op.f("ix_jobs_study_id"), "jobs", ["study_id"], unique=False)
    op.create_table(
        "measures",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("derivative_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("n_trials", sa.Integer(), nullable=True),
        sa.Column("condition", sa.Text(), nullable=True),
        sa.Column("reference_condition", sa.Text(), nullable=True),
        sa.Column("muscle", sa.Text(), nullable=True),
        sa.Column("side", sa.Text(), nullable=True),
        sa.Column("region", sa.Text(), nullable=True),
        sa.Column("qualifier", sa.Text(), nullable=True),
        sa.Column("text", sa.Text(), nullable=True),
        sa.CheckConstraint("n_trials >= 0", name=op.f("ck_measures_count_is_not_negative")),
        sa.ForeignKeyConstraint(
            ["derivative_id"],
            ["derivatives.id"],
            name=op.f("fk_measures_derivative_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_measures")),
    )
    op.create_index(op.f("ix_measures_derivative_id"), "measures", ["derivative_id"], unique=False)
    op.create_index(op.f("ix_measures_name"), "measures", ["name"], unique=False)
    op.create_table(
        "recordings",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("revision_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("source_path", sa.Text(), nullable=False),
        sa.Column("source_format", sa.Text(), nullable=False),
        sa.Column("datatype", sa.Text(), nullable=False),
        sa.Column("digest", sa.String(length=64), nullable=False),
        sa.Column("layout", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("sampling_rate_hz", sa.Double(), nullable=False),
        sa.Column("n_samples", sa.BigInteger(), nullable=False),
        sa.Column("segment_starts", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("reference", sa.Text(), nullable=True),
        sa.Column("external", sa.JSON(none_as_null=True), nullable=True),
        sa.CheckConstraint("datatype IN ('eeg', 'emg')", name=op.f("ck_recordings_known_datatype")),
        sa.CheckConstraint(
            "sampling_rate_hz > 0 AND n_samples > 0", name=op.f("ck_recordings_has_samples")
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"],
            ["session_revisions.id"],
            name=op.f("fk_recordings_revision_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_recordings")),
        sa.UniqueConstraint("revision_id", "number", name=op.f("uq_recordings_revision_id_number")),
    )
    op.create_index(op.f("ix_recordings_digest"), "recordings", ["digest"], unique=False)
    op.create_table(
        "scores",
        sa.Column("revision_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["revision_id"],
            ["session_revisions.id"],
            name=op.f("fk_scores_revision_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("revision_id", "name", name=op.f("pk_scores")),
    )
    op.create_index("scores_by_name", "scores", ["name", "revision_id"], unique=False)
    op.create_table(
        "session_verdicts",
        sa.Column("derivative_id", sa.Text(), nullable=False),
        sa.Column("session_id", sa.Integer(), nullable=False),
        sa.Column("version_id", sa.Integer(), nullable=False),
        sa.Column("quality", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["derivative_id"],
            ["derivatives.id"],
            name=op.f("fk_session_verdicts_derivative_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("derivative_id", name=op.f("pk_session_verdicts")),
    )
    op.create_index(
        op.f("ix_session_verdicts_session_id"), "session_verdicts", ["session_id"], unique=False
    )
    op.create_table(
        "source_files",
        sa.Column("revision_id", sa.Integer(), nullable=False),
        sa.Column("path", sa.Text(), nullable=False),
        sa.Column("digest", sa.String(length=64), nullable=False),
        sa.Column("size_bytes", sa.BigInteger(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("attached_as", sa.Text(), nullable=True),
        sa.CheckConstraint("size_bytes >= 0", name=op.f("ck_source_files_size_is_not_negative")),
        sa.ForeignKeyConstraint(
            ["revision_id"],
            ["session_revisions.id"],
            name=op.f("fk_source_files_revision_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("revision_id", "path", name=op.f("pk_source_files")),
    )
    op.create_index(op.f("ix_source_files_digest"), "source_files", ["digest"], unique=False)
    op.create_table(
        "stimulation_summaries",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("revision_id", sa.Integer(), nullable=False),
        sa.Column("is_declared", sa.Boolean(), nullable=False),
        sa.Column("setup", sa.BigInteger(), nullable=False),
        sa.Column("pulses", sa.Integer(), nullable=False),
        sa.Column("condition", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("target", sa.Text(), nullable=True),
        sa.Column("hemisphere", sa.Text(), nullable=True),
        sa.Column("sham", sa.Text(), nullable=True),
        sa.Column("control", sa.Text(), nullable=True),
        sa.Column("waveform", sa.Text(), nullable=True),
        sa.Column("current_direction", sa.Text(), nullable=True),
        sa.Column("coil", sa.Text(), nullable=True),
        sa.Column("muscles", sa.Text(), nullable=True),
        sa.Column("percent_rmt", sa.Double(), nullable=True),
        sa.Column("isi_ms", sa.Double(), nullable=True),
        sa.Column("conditioning_percent_rmt", sa.Double(), nullable=True),
        sa.Column("train_frequency_hz", sa.Double(), nullable=True),
        sa.Column("percent_mso", sa.Double(), nullable=True),
        sa.Column("rmt_percent_mso", sa.Double(), nullable=True),
        sa.Column("mni_x_mm", sa.Double(), nullable=True),
        sa.Column("mni_y_mm", sa.Double(), nullable=True),
        sa.Column("mni_z_mm", sa.Double(), nullable=True),
        sa.Column("condition_pulses", sa.Integer(), nullable=False),
        sa.Column("has_eeg", sa.Boolean(), nullable=False),
        sa.Column("has_emg", sa.Boolean(), nullable=False),
        sa.Column("coil_error_mm", sa.Double(), nullable=True),
        sa.Column("coil_error_deg", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["revision_id"],
            ["session_revisions.id"],
            name=op.f("fk_stimulation_summaries_revision_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_stimulation_summaries")),
    )
    op.create_index(
        op.f("ix_stimulation_summaries_revision_id_condition_is_declared"),
        "stimulation_summaries",
        ["revision_id", "condition", "is_declared"],
        unique=False,
    )
    op.create_table(
        "stimulators",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("revision_id", sa.Integer(), nullable=False),
        sa.Column("manufacturer", sa.Text(), nullable=True),
        sa.Column("model", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["revision_id"],
            ["session_revisions.id"],
            name=op.f("fk_stimulators_revision_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_stimulators")),
        sa.UniqueConstraint("revision_id", name=op.f("uq_stimulators_revision_id")),
    )
    op.create_table(
        "targets",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("revision_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("space", sa.Text(), nullable=True),
        sa.Column("x_mm", sa.Double(), nullable=True),
        sa.Column("y_mm", sa.Double(), nullable=True),
        sa.Column("z_mm", sa.Double(), nullable=True),
        sa.Column("matrix", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("scalp_to_cortex_mm", sa.Double(), nullable=True),
        sa.CheckConstraint(
            "(space IS NULL) = (x_mm IS NULL) AND (x_mm IS NULL) = (y_mm IS NULL) AND (y_mm IS NULL) = (z_mm IS NULL)",
            name=op.f("ck_targets_position_has_space"),
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"],
            ["session_revisions.id"],
            name=op.f("fk_targets_revision_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_targets")),
        sa.UniqueConstraint("revision_id", "name", name=op.f("uq_targets_revision_id_name")),
    )
    op.create_table(
        "channels",
        sa.Column("recording_id", sa.Integer(), nullable=False),
        sa.Column("index", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("muscle", sa.Text(), nullable=True),
        sa.Column("side", sa.Text(), nullable=True),
        sa.Column("position_mm", sa.JSON(none_as_null=True), nullable=True),
        sa.CheckConstraint(
            "muscle IS NULL OR type = 'emg'", name=op.f("ck_channels_muscle_is_emg")
        ),
        sa.CheckConstraint(
            "type IN ('eeg', 'emg', 'eog', 'ecg', 'trig', 'misc')",
            name=op.f("ck_channels_known_type"),
        ),
        sa.ForeignKeyConstraint(
            ["recording_id"],
            ["recordings.id"],
            name=op.f("fk_channels_recording_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("recording_id", "index", name=op.f("pk_channels")),
        sa.UniqueConstraint("recording_id", "name", name=op.f("uq_channels_recording_id_name")),
    )
    op.create_table(
        "coils",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("stimulator_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["stimulator_id"],
            ["stimulators.id"],
            name=op.f("fk_coils_stimulator_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_coils")),
        sa.UniqueConstraint("stimulator_id", "name", name=op.f("uq_coils_stimulator_id_name")),
    )
    op.create_table(
        "job_log_lines",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("job_id", sa.Integer(), nullable=False),
        sa.Column("at", sa.DateTime(), nullable=False),
        sa.Column("level", sa.Text(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name=op.f("fk_job_log_lines_job_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_job_log_lines")),
    )
    op.create_index(op.f("ix_job_log_lines_job_id"), "job_log_lines", ["job_id"], unique=False)
    op.create_table(
        "job_orders",
        sa.Column("job_id", sa.Integer(), nullable=False),
        sa.Column("after_id", sa.Integer(), nullable=False),
        sa.Column("needed", sa.Boolean(), nullable=False),
        sa.CheckConstraint("after_id < job_id", name=op.f("ck_job_orders_has_no_cycle")),
        sa.ForeignKeyConstraint(
            ["after_id"], ["jobs.id"], name=op.f("fk_job_orders_after_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name=op.f("fk_job_orders_job_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_id", "after_id", name=op.f("pk_job_orders")),
    )
    op.create_index(op.f("ix_job_orders_after_id"), "job_orders", ["after_id"], unique=False)
    op.create_table(
        "job_reports",
        sa.Column("job_id", sa.Integer(), nullable=False),
        sa.Column("derivative_id", sa.Text(), nullable=True),
        sa.Column("content", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["derivative_id"],
            ["derivatives.id"],
            name=op.f("fk_job_reports_derivative_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name=op.f("fk_job_reports_job_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_id", name=op.f("pk_job_reports")),
    )
    op.create_index(
        op.f("ix_job_reports_derivative_id"), "job_reports", ["derivative_id"], unique=False
    )
    op.create_table(
        "measure_blocks",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("derivative_id", sa.Text(), nullable=False),
        sa.Column("version_id", sa.Integer(), nullable=False),
        sa.Column("session_id", sa.Integer(), nullable=False),
        sa.Column("layout", sa.BigInteger(), nullable=False),
        sa.Column("condition", sa.Text(), nullable=True),
        sa.Column("quality", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["id"], ["measures.id"], name=op.f("fk_measure_blocks_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_measure_blocks")),
    )
    op.create_index(
        "blocks_by_session",
        "measure_blocks",
        ["session_id", "layout", "condition", "quality", "version_id", "derivative_id"],
        unique=False,
    )
    op.create_table(
        "thresholds",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("revision_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("hemisphere", sa.Text(), nullable=True),
        sa.Column("muscle", sa.Text(), nullable=True),
        sa.Column("coil_id", sa.Integer(), nullable=True),
        sa.Column("percent_mso", sa.Double(), nullable=True),
        sa.Column("scalp_to_cortex_mm", sa.Double(), nullable=True),
        sa.CheckConstraint(
            "hemisphere IN ('left', 'right', 'midline')",
            name=op.f("ck_thresholds_known_hemisphere"),
        ),
        sa.CheckConstraint("kind IN ('rmt', 'amt', 's1mv')", name=op.f("ck_thresholds_known_kind")),
        sa.CheckConstraint(
            "percent_mso > 0 AND percent_mso <= 100", name=op.f("ck_thresholds_within_output")
        ),
        sa.ForeignKeyConstraint(
            ["coil_id"], ["coils.id"], name=op.f("fk_thresholds_coil_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"],
            ["session_revisions.id"],
            name=op.f("fk_thresholds_revision_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_thresholds")),
        sa.UniqueConstraint("revision_id", "name", name=op.f("uq_thresholds_revision_id_name")),
        sa.UniqueConstraint("revision_id", "number", name=op.f("uq_thresholds_revision_id_number")),
    )
    op.create_table(
        "conditions",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("revision_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("sham", sa.Text(), nullable=True),
        sa.Column("control", sa.Text(), nullable=True),
        sa.Column("waveform", sa.Text(), nullable=True),
        sa.Column("current_direction", sa.Text(), nullable=True),
        sa.Column("target_id", sa.Integer(), nullable=True),
        sa.Column("hemisphere", sa.Text(), nullable=True),
        sa.Column("coil_id", sa.Integer(), nullable=True),
        sa.Column("percent_mso", sa.Double(), nullable=True),
        sa.Column("percent_threshold", sa.Double(), nullable=True),
        sa.Column("threshold_id", sa.Integer(), nullable=True),
        sa.Column("adjusted_threshold_percent_mso", sa.Double(), nullable=True),
        sa.Column("isi_ms", sa.Double(), nullable=True),
        sa.Column("conditioning_target_id", sa.Integer(), nullable=True),
        sa.Column("conditioning_hemisphere", sa.Text(), nullable=True),
        sa.Column("conditioning_coil_id", sa.Integer(), nullable=True),
        sa.Column("conditioning_percent_mso", sa.Double(), nullable=True),
        sa.Column("conditioning_percent_threshold", sa.Double(), nullable=True),
        sa.Column("conditioning_threshold_id", sa.Integer(), nullable=True),
        sa.Column("train_pulses", sa.Integer(), nullable=True),
        sa.Column("train_frequency_hz", sa.Double(), nullable=True),
        sa.CheckConstraint(
            "(kind = 'train') = (train_pulses IS NOT NULL AND train_frequency_hz IS NOT NULL)",
            name=op.f("ck_conditions_train_has_pattern"),
        ),
        sa.CheckConstraint(
            "(kind IN ('paired', 'dual-coil')) = (isi_ms IS NOT NULL)",
            name=op.f("ck_conditions_pair_has_interval"),
        ),
        sa.CheckConstraint(
            "conditioning_hemisphere IN ('left', 'right', 'midline')",
            name=op.f("ck_conditions_known_conditioning_hemisphere"),
        ),
        sa.CheckConstraint(
            "hemisphere IN ('left', 'right', 'midline')",
            name=op.f("ck_conditions_known_hemisphere"),
        ),
        sa.CheckConstraint(
            "kind IN ('single', 'paired', 'dual-coil', 'train')",
            name=op.f("ck_conditions_known_kind"),
        ),
        sa.CheckConstraint(
            "waveform IN ('monophasic', 'biphasic', 'halfsine', 'other')",
            name=op.f("ck_conditions_known_waveform"),
        ),
        sa.CheckConstraint(
            "(conditioning_percent_threshold IS NULL) = (conditioning_threshold_id IS NULL)",
            name=op.f("ck_conditions_conditioning_names_its_threshold"),
        ),
        sa.CheckConstraint(
            "(percent_threshold IS NULL) = (threshold_id IS NULL)",
            name=op.f("ck_conditions_names_its_threshold"),
        ),
        sa.CheckConstraint(
            "conditioning_percent_mso BETWEEN 0 AND 100",
            name=op.f("ck_conditions_conditioning_within_output"),
        ),
        sa.CheckConstraint("isi_ms > 0", name=op.f("ck_conditions_interval_is_positive")),
        sa.CheckConstraint(
            "percent_mso BETWEEN 0 AND 100", name=op.f("ck_conditions_within_output")
        ),
        sa.ForeignKeyConstraint(
            ["coil_id"], ["coils.id"], name=op.f("fk_conditions_coil_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["conditioning_coil_id"],
            ["coils.id"],
            name=op.f("fk_conditions_conditioning_coil_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["conditioning_target_id"],
            ["targets.id"],
            name=op.f("fk_conditions_conditioning_target_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["conditioning_threshold_id"],
            ["thresholds.id"],
            name=op.f("fk_conditions_conditioning_threshold_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"],
            ["session_revisions.id"],
            name=op.f("fk_conditions_revision_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["target_id"], ["targets.id"], name=op.f("fk_conditions_target_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["threshold_id"],
            ["thresholds.id"],
            name=op.f("fk_conditions_threshold_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_conditions")),
        sa.UniqueConstraint("revision_id", "name", name=op.f("uq_conditions_revision_id_name")),
    )
    op.create_table(
        "pulses",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("revision_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("block", sa.Integer(), nullable=False),
        sa.Column("time_s", sa.Double(), nullable=True),
        sa.Column("condition_id", sa.Integer(), nullable=False),
        sa.Column("percent_mso", sa.Double(), nullable=True),
        sa.Column("percent_threshold", sa.Double(), nullable=True),
        sa.Column("threshold_id", sa.Integer(), nullable=True),
        sa.Column("target_id", sa.Integer(), nullable=True),
        sa.Column("recorded_percent_mso", sa.Double(), nullable=True),
        sa.Column("eeg_recording_id", sa.Integer(), nullable=True),
        sa.Column("eeg_sample", sa.BigInteger(), nullable=True),
        sa.Column("emg_recording_id", sa.Integer(), nullable=True),
        sa.Column("emg_sample", sa.BigInteger(), nullable=True),
        sa.Column("flags", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "(eeg_recording_id IS NULL) = (eeg_sample IS NULL)", name=op.f("ck_pulses_eeg_is_whole")
        ),
        sa.CheckConstraint(
            "(emg_recording_id IS NULL) = (emg_sample IS NULL)", name=op.f("ck_pulses_emg_is_whole")
        ),
        sa.CheckConstraint(
            "(percent_threshold IS NULL) = (threshold_id IS NULL)",
            name=op.f("ck_pulses_names_its_threshold"),
        ),
        sa.CheckConstraint(
            "eeg_sample >= 0 AND emg_sample >= 0", name=op.f("ck_pulses_samples_are_not_negative")
        ),
        sa.CheckConstraint("percent_mso BETWEEN 0 AND 100", name=op.f("ck_pulses_within_output")),
        sa.ForeignKeyConstraint(
            ["condition_id"],
            ["conditions.id"],
            name=op.f("fk_pulses_condition_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["eeg_recording_id"],
            ["recordings.id"],
            name=op.f("fk_pulses_eeg_recording_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["emg_recording_id"],
            ["recordings.id"],
            name=op.f("fk_pulses_emg_recording_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["revision_id"],
            ["session_revisions.id"],
            name=op.f("fk_pulses_revision_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["target_id"], ["targets.id"], name=op.f("fk_pulses_target_id"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["threshold_id"],
            ["thresholds.id"],
            name=op.f("fk_pulses_threshold_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_pulses")),
        sa.UniqueConstraint(
            "eeg_recording_id", "eeg_sample", name=op.f("uq_pulses_eeg_recording_id_eeg_sample")
        ),
        sa.UniqueConstraint(
            "emg_recording_id", "emg_sample", name=op.f("uq_pulses_emg_recording_id_emg_sample")
        ),
        sa.UniqueConstraint("revision_id", "number", name=op.f("uq_pulses_revision_id_number")),
    )
    op.create_index(op.f("ix_pulses_condition_id"), "pulses", ["condition_id"], unique=False)
    op.create_index(op.f("ix_pulses_target_id"), "pulses", ["target_id"], unique=False)
    op.create_index(op.f("ix_pulses_threshold_id"), "pulses", ["threshold_id"], unique=False)
    op.create_table(
        "coil_poses",
        sa.Column("pulse_id", sa.Integer(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("system", sa.Text(), nullable=False),
        sa.Column("space", sa.Text(), nullable=False),
        sa.Column("tracked", sa.Boolean(), nullable=False),
        sa.Column("x_mm", sa.Double(), nullable=True),
        sa.Column("y_mm", sa.Double(), nullable=True),
        sa.Column("z_mm", sa.Double(), nullable=True),
        sa.Column("matrix", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("vendor_matrix", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("target_distance_mm", sa.Double(), nullable=True),
        sa.Column("coil_to_target_mm", sa.Double(), nullable=True),
        sa.Column("target_angle_deg", sa.Double(), nullable=True),
        sa.Column("target_twist_deg", sa.Double(), nullable=True),
        sa.Column("shift_mm", sa.Double(), nullable=True),
        sa.Column("didt_a_per_us", sa.Double(), nullable=True),
        sa.CheckConstraint(
            "role IN ('test', 'conditioning')", name=op.f("ck_coil_poses_known_role")
        ),
        sa.CheckConstraint(
            "tracked = (x_mm IS NOT NULL AND y_mm IS NOT NULL AND z_mm IS NOT NULL)",
            name=op.f("ck_coil_poses_tracked_has_position"),
        ),
        sa.ForeignKeyConstraint(
            ["pulse_id"], ["pulses.id"], name=op.f("fk_coil_poses_pulse_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("pulse_id", "role", name=op.f("pk_coil_poses")),
    )
    op.create_table(
        "pulse_summaries",
        sa.Column("pulse_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("stimulation_id", sa.Integer(), nullable=False),
        sa.Column("coil_error_mm", sa.Double(), nullable=True),
        sa.Column("coil_error_deg", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["pulse_id"],
            ["pulses.id"],
            name=op.f("fk_pulse_summaries_pulse_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["stimulation_id"],
            ["stimulation_summaries.id"],
            name=op.f("fk_pulse_summaries_stimulation_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("pulse_id", name=op.f("pk_pulse_summaries")),
    )
    op.create_index(
        "pulses_by_coil_error",
        "pulse_summaries",
        ["stimulation_id", "coil_error_mm", "coil_error_deg"],
        unique=False,
    )
