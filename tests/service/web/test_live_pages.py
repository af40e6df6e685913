"""Pages that change while a person is using them."""

import pytest
from playwright.sync_api import expect
from sqlalchemy import select

from tests.support.browser import follow, press, run_until
from tmsvault.db.accounts import User
from tmsvault.db.jobs import Job
from tmsvault.db.studies import Study

pytestmark = pytest.mark.long_analysis


@pytest.fixture
def add_waiting_job(server, study, web):
    """Adds jobs that are in no queue, so that they wait for as long as a test needs."""

    def add(title, **more):
        with server.vault() as vault, vault.write() as db:
            study_id = db.scalar(select(Study.id).filter_by(name=study))
            user_id = db.scalar(select(User.id).filter_by(name=web.name))
            job = Job(
                kind="ingest", title=title, study_id=study_id, user_id=user_id, request={}, **more
            )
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


def test_a_whole_run_is_cancelled_at_once(page, client, study, folder, add_waiting_job):
    client.upload(folder, study=study)
    run = client.run("mep", study=study)
    for title in ("second", "third"):
        add_waiting_job(title, run_id=run.id)
    page.goto(f"/jobs/{run.jobs[0].id}")
    follow(page, "The whole run")
    press(page, "Cancel the run")
    expect(page.get_by_text("Jobs: 2 cancelled, 1 succeeded.")).to_be_visible()


def test_a_double_click_sends_a_form_once(page):
    page.goto("/")
    page.evaluate("sent = 0; addEventListener('submit', e => { sent++; e.preventDefault() })")
    page.get_by_label("Name").fill("twice")
    page.get_by_role("button", name="Create study").dblclick()
    assert page.evaluate("sent") == 1


def test_after_going_back_a_chart_shows_what_its_controls_say(page, client, study, folder):
    client.upload(folder, study=study)
    page.goto(f"/studies/{study}/sessions/01/01")
    condition = page.get_by_label("Condition", exact=True)
    condition.select_option("test")
    follow(page, "Jobs")
    asked = []
    page.on("request", lambda request: "/sweeps" in request.url and asked.append(request.url))
    page.go_back()
    expect(condition).to_have_value("test")
    run_until(page, lambda: asked and "condition=test" in asked[-1])
