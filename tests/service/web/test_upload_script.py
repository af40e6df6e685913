"""However files are chosen, and whenever, they arrive as they are."""

import os
from hashlib import sha256

import pytest
from playwright.sync_api import expect

from tests.support.browser import drop_files, run_until
from tests.support.sessions import edit_manifest

pytestmark = pytest.mark.long_analysis


def expect_receipt(page):
    expect(page.get_by_role("heading", name="Receipt")).to_be_visible()


def test_a_folder_that_is_chosen_before_the_script_has_come_is_sent(page, study, folder):
    held = []
    page.route("**/upload.js", lambda route: held.append(route))
    page.goto(f"/studies/{study}/upload", wait_until="commit")
    page.get_by_label("Choose a folder").set_input_files(folder)
    run_until(page, lambda: held)
    held[0].continue_()
    expect_receipt(page)


def test_a_dropped_folder_arrives_whole_but_for_its_litter(page, client, study, folder, tmp_path):
    (folder / "notes").mkdir()
    (folder / "notes" / "day.txt").write_text("He sneezed.")
    sent = {path.name: sha256(path.read_bytes()).hexdigest() for path in folder.rglob("*.*")}
    (folder / ".DS_Store").write_text("litter")
    page.goto(f"/studies/{study}/upload")
    drop_files(page, folder)
    expect_receipt(page)
    ids = {"study": study, "participant": "01", "session": "01"}
    kept = client.download_originals(tmp_path / "kept", **ids)
    assert {path.name: sha256(path.read_bytes()).hexdigest() for path in kept} == sent


def test_a_file_of_the_same_name_size_and_time_is_not_taken_for_an_earlier_one(
    page, client, study, folder
):
    for session in ("01", "02"):
        edit_manifest(folder, lambda manifest, id=session: manifest["session"].update(id=id))
        os.utime(folder / "session.yaml", (1e9, 1e9))
        page.goto(f"/studies/{study}/upload")
        page.get_by_label("Choose a folder").set_input_files(folder)
        expect_receipt(page)
    assert [row.session for row in client.sessions(study=study)] == ["01", "02"]


def test_a_broken_upload_resumes_where_it_stopped(page, faults, study, folder):
    (folder / "video.bin").write_bytes(bytes(17 * 2**20))
    first_piece = str(16 * 2**20)
    broken, resumed = [], []

    def refuse_the_second_piece(route):
        if route.request.headers.get("upload-offset") == first_piece and not broken:
            broken.append(route.request.url)
            route.fulfill(status=400, json={"detail": "The cable is out."})
        else:
            route.continue_()

    page.route("**/uploads/*", refuse_the_second_piece)
    page.goto(f"/studies/{study}/upload")
    page.get_by_label("Choose a folder").set_input_files(folder)
    expect(page.get_by_role("alert")).to_contain_text("The cable is out.")

    page.reload()
    page.on("request", lambda request: request.url == broken[0] and resumed.append(request))
    page.get_by_label("Choose a folder").set_input_files(folder)
    expect_receipt(page)
    assert [request.headers.get("upload-offset") for request in resumed] == [None, first_piece]
    assert "400" in faults.pop()


def test_the_same_files_can_be_chosen_again_after_a_failure(page, faults, study, folder):
    page.route("**/uploads?*", lambda route: route.abort(), times=1)
    page.goto(f"/studies/{study}/upload")
    chooser = page.get_by_label("Choose files or a zip")
    chooser.set_input_files(sorted(folder.iterdir()))
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    # A browser reports a choice only if it differs from what the input holds.
    expect(chooser).to_have_value("")
    chooser.set_input_files(sorted(folder.iterdir()))
    expect_receipt(page)
    assert "ERR_FAILED" in faults.pop()
