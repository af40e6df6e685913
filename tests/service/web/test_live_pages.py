"""A page that keeps itself up to date leaves the person's hands alone."""

import pytest
from playwright.sync_api import expect
from sqlalchemy import select

from tmsvault.db.accounts import User
from tmsvault.db.jobs import Job
from tmsvault.db.studies import Study

pytestmark = pytest.mark.long_analysis


@pytest.fixture
def add_waiting_job(server, study, web):
    """Adds jobs that are in no queue, so that they wait for as long as a test needs."""

    def add(title):
        with server.vault() as vault, vault.write() as db:
            study_id = db.scalar(select(Study.id).filter_by(name=study))
            user_id = db.scalar(select(User.id).filter_by(name=web.name))
            job = Job(kind="ingest", title=title, study_id=study_id, user_id=user_id, request={})
            db.add(job)

    return add


def test_an_update_takes_neither_the_focus_nor_a_keystroke(page, client, study, add_waiting_job):
    add_waiting_job("first")
    page.goto(f"/studies/{study}/jobs")
    cancel = page.get_by_role("button", name="Cancel: first")
    cancel.focus()
    page.keyboard.down("Space")
    add_waiting_job("second")
    expect(page.get_by_role("link", name="second")).to_be_visible()
    expect(cancel).to_be_focused()
    page.keyboard.up("Space")
    expect(page.get_by_text("The job is cancelled.")).to_be_visible()
    states = {job.title: job.status for job in client.jobs(study=study)}
    assert states == {"first": "cancelled", "second": "waiting"}
    client.cancel_job(client.jobs(study=study)[0].id)
