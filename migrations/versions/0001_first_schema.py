"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "sites",
        sa.Column("id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("owns_database", sa.Boolean(), nullable=False),
        sa.Column("settings_id", ID),
        sa.Column("baseline_id", ID),
        sa.Column("baseline_fault", sa.Text()),
        sa.Column("baseline_refusal", sa.Text()),
        sa.Column("last_arrival_at", TIME),
        sa.Column("rule_state", sa.JSON()),
        sa.PrimaryKeyConstraint("id", name="pk_sites"),
        sa.UniqueConstraint("name", name="uq_sites_name"),
    )
    op.create_table(
        "alerts",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", ID, nullable=False),
        sa.Column("quantity", sa.Text(), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("layer", sa.Integer()),
        sa.Column("layer_name", sa.Text()),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("withdrawn", sa.Boolean(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("survey", sa.Text()),
        sa.Column("opened_at", TIME, nullable=False),
        sa.Column("last_survey", sa.Text()),
        sa.Column("last_at", TIME, nullable=False),
        sa.Column("peak", sa.Double()),
        sa.Column("resolved_survey", sa.Text()),
        sa.Column("resolved_at", TIME),
        sa.Column("raised_at", TIME, nullable=False),
        sa.Column("acknowledged_by", sa.Text()),
        sa.Column("acknowledged_at", TIME),
        sa.Column("note", sa.Text()),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_alerts_site_id"),
        sa.PrimaryKeyConstraint("id", name="pk_alerts"),
    )
    op.create_index("ix_alerts_site_id_opened_at", "alerts", ["site_id", "opened_at"])
    op.create_index("ix_alerts_site_id_state", "alerts", ["site_id", "state"])
    op.create_table(
        "daemons",
        sa.Column("site_id", ID, nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("host", sa.Text(), nullable=False),
        sa.Column("pid", sa.Integer(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("started_at", TIME, nullable=False),
        sa.Column("beat_at", TIME, nullable=False),
        sa.Column("alive_until", TIME, nullable=False),
        sa.Column("stopped_at", TIME),
        sa.Column("problem", sa.Text()),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_daemons_site_id"),
        sa.PrimaryKeyConstraint("site_id", "id", name="pk_daemons"),
    )
    op.create_table(
        "settings",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", ID, nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_settings_site_id"),
        sa.PrimaryKeyConstraint("id", name="pk_settings"),
        sa.UniqueConstraint("site_id", "digest", name="uq_settings_site_id_digest"),
    )
    op.create_table(
        "surveys",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text()),
        sa.Column("acquired_at", TIME),
        sa.Column("time_source", sa.Text()),
        sa.Column("first_seen_at", TIME, nullable=False),
        sa.Column("signature", sa.Text()),
        sa.Column("content_digest", sa.Text()),
        sa.Column("input_id", ID),
        sa.Column("run_id", ID),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_surveys_site_id"),
        sa.PrimaryKeyConstraint("id", name="pk_surveys"),
        sa.UniqueConstraint("site_id", "name", name="uq_surveys_site_id_name"),
    )
    op.create_index("ix_surveys_site_id_acquired_at", "surveys", ["site_id", "acquired_at"])
    op.create_index("ix_surveys_site_id_content_digest", "surveys", ["site_id", "content_digest"])
    op.create_index("ix_surveys_site_id_input_id", "surveys", ["site_id", "input_id"])
    op.create_index("ix_surveys_site_id_state", "surveys", ["site_id", "state"])
    op.create_table(
        "alert_events",
        sa.Column("id", ID, nullable=False),
        sa.Column("alert_id", ID, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("survey", sa.Text()),
        sa.Column("actor", sa.Text()),
        sa.Column("message", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["alert_id"], ["alerts.id"], name="fk_alert_events_alert_id"),
        sa.PrimaryKeyConstraint("id", name="pk_alert_events"),
    )
    op.create_index("ix_alert_events_alert_id", "alert_events", ["alert_id"])
    op.create_table(
        "baselines",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", ID, nullable=False),
        sa.Column("settings_id", ID, nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("members", sa.JSON(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("chosen_by", sa.Text()),
        sa.Column("alerts_from", TIME),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("arrays", sa.LargeBinary()),
        sa.ForeignKeyConstraint(["settings_id"], ["settings.id"], name="fk_baselines_settings_id"),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_baselines_site_id"),
        sa.PrimaryKeyConstraint("id", name="pk_baselines"),
    )
    op.create_index("ix_baselines_site_id", "baselines", ["site_id"])
    op.create_table(
        "inputs",
        sa.Column("id", ID, nullable=False),
        sa.Column("survey_id", ID, nullable=False),
        sa.Column("received_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["survey_id"], ["surveys.id"], name="fk_inputs_survey_id"),
        sa.PrimaryKeyConstraint("id", name="pk_inputs"),
    )
    op.create_index("ix_inputs_survey_id", "inputs", ["survey_id"])
    op.create_table(
        "jobs",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", ID, nullable=False),
        sa.Column("survey_id", ID),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("acquired_at", TIME),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("request", sa.JSON()),
        sa.Column("rerun", sa.Boolean(), nullable=False),
        sa.Column("monitor_only", sa.Boolean(), nullable=False),
        sa.Column("troubled", sa.Boolean(), nullable=False),
        sa.Column("faults", sa.Integer(), nullable=False),
        sa.Column("interruptions", sa.Integer(), nullable=False),
        sa.Column("not_before", TIME, nullable=False),
        sa.Column("daemon_id", sa.Text()),
        sa.Column("token", sa.Text()),
        sa.Column("lease_until", TIME),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_jobs_site_id"),
        sa.ForeignKeyConstraint(["survey_id"], ["surveys.id"], name="fk_jobs_survey_id"),
        sa.PrimaryKeyConstraint("id", name="pk_jobs"),
        sa.UniqueConstraint("survey_id", name="uq_jobs_survey_id"),
    )
    op.create_index(
        "ix_jobs_site_id_kind_troubled_acquired_at_name",
        "jobs",
        ["site_id", "kind", "troubled", "acquired_at", "name"],
    )
    op.create_index("ix_jobs_site_id_lease_until", "jobs", ["site_id", "lease_until"])
    op.create_index("ix_jobs_site_id_rerun", "jobs", ["site_id", "rerun"])
    op.create_index("ix_jobs_token", "jobs", ["token"])
    op.create_table(
        "deliveries",
        sa.Column("id", ID, nullable=False),
        sa.Column("site_id", ID, nullable=False),
        sa.Column("event_id", ID, nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("not_before", TIME, nullable=False),
        sa.Column("last_error", sa.Text()),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("sent_at", TIME),
        sa.ForeignKeyConstraint(["event_id"], ["alert_events.id"], name="fk_deliveries_event_id"),
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name="fk_deliveries_site_id"),
        sa.PrimaryKeyConstraint("id", name="pk_deliveries"),
    )
    op.create_index("ix_deliveries_event_id", "deliveries", ["event_id"])
    op.create_index("ix_deliveries_site_id_state_channel", "deliveries", ["site_id", "state", "channel"])
    op.create_table(
        "files",
        sa.Column("input_id", ID, nullable=False),
        sa.Column("path", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("size_bytes", sa.BigInteger(), nullable=False),
        sa.Column("modified_at", TIME, nullable=False),
        sa.Column("sidecar", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["input_id"], ["inputs.id"], name="fk_files_input_id"),
        sa.PrimaryKeyConstraint("input_id", "path", name="pk_files"),
    )
    op.create_table(
        "runs",
        sa.Column("id", ID, nullable=False),
        sa.Column("survey_id", ID, nullable=False),
        sa.Column("input_id", ID, nullable=False),
        sa.Column("settings_id", ID, nullable=False),
        sa.Column("baseline_id", ID),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text()),
        sa.Column("acquired_at", TIME),
        sa.Column("finished_at", TIME, nullable=False),
        sa.Column("duration_s", sa.Double()),
        sa.Column("nrms_pct", sa.Double()),
        sa.Column("traces_used", sa.Integer()),
        sa.Column("traces_rejected", sa.Integer()),
        sa.Column("notes", sa.JSON(), nullable=False),
        sa.Column("products", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["baseline_id"], ["baselines.id"], name="fk_runs_baseline_id"),
        sa.ForeignKeyConstraint(["input_id"], ["inputs.id"], name="fk_runs_input_id"),
        sa.ForeignKeyConstraint(["settings_id"], ["settings.id"], name="fk_runs_settings_id"),
        sa.ForeignKeyConstraint(["survey_id"], ["surveys.id"], name="fk_runs_survey_id"),
        sa.PrimaryKeyConstraint("id", name="pk_runs"),
    )
    op.create_index("ix_runs_survey_id", "runs", ["survey_id"])
    op.create_table(
        "doubts",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("message", sa.Text(), nullable=False),
        sa.Column("layer", sa.Integer()),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_doubts_run_id"),
        sa.PrimaryKeyConstraint("run_id", "position", name="pk_doubts"),
    )
    op.create_table(
        "estimates",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("layer", sa.Integer(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("reported", sa.Boolean(), nullable=False),
        sa.Column("velocity_m_s", sa.Double()),
        sa.Column("velocity_sd_m_s", sa.Double()),
        sa.Column("q", sa.Double()),
        sa.Column("q_sd", sa.Double()),
        sa.Column("ghost_time_s", sa.Double()),
        sa.Column("ghost_time_sd_s", sa.Double()),
        sa.Column("q_overburden", sa.Double()),
        sa.Column("q_overburden_sd", sa.Double()),
        sa.Column("reflection_coefficient", sa.Double()),
        sa.Column("reflection_coefficient_sd", sa.Double()),
        sa.Column("dv_pct", sa.Double()),
        sa.Column("dv_sd_pct", sa.Double()),
        sa.Column("dv_shared_sd_pct", sa.Double()),
        sa.Column("d_loss", sa.Double()),
        sa.Column("d_loss_sd", sa.Double()),
        sa.Column("d_loss_shared_sd", sa.Double()),
        sa.Column("reason", sa.Text()),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_estimates_run_id"),
        sa.PrimaryKeyConstraint("run_id", "position", name="pk_estimates"),
    )
    op.create_table(
        "evidence",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("plots", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_evidence_run_id"),
        sa.PrimaryKeyConstraint("run_id", name="pk_evidence"),
    )
    op.create_table(
        "layers",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("top_m", sa.Double(), nullable=False),
        sa.Column("bottom_m", sa.Double()),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_layers_run_id"),
        sa.PrimaryKeyConstraint("run_id", "number", name="pk_layers"),
    )
    op.create_table(
        "picks",
        sa.Column("run_id", ID, nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("time_s", sa.Double(), nullable=False),
        sa.Column("first_layer", sa.Integer(), nullable=False),
        sa.Column("last_layer", sa.Integer(), nullable=False),
        sa.Column("amplitude_above", sa.Double()),
        sa.Column("amplitude_below", sa.Double()),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_picks_run_id"),
        sa.PrimaryKeyConstraint("run_id", "position", name="pk_picks"),
    )
