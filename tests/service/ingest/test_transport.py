"""Sessions over a bad network, as zips, and in one request."""

import base64
import hashlib
import io
import random
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support.proxy import FlakyProxy
from tests.support.server import TOKEN, wait_until
from tests.support.sessions import edit_manifest, simulated_session
from tmsvault import Client, VaultError

MB = 2**20
TUS = {"Tus-Resumable": "1.0.0"}


@pytest.fixture
def big(tmp_path):
    """A session with 12 MB beside it."""
    simulated_session(tmp_path / "lab")
    path = tmp_path / "lab" / "video.bin"
    path.write_bytes(random.Random(tmp_path.name).randbytes(12 * MB))
    return path


def assert_stored(server, path):
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    assert (server.data / "blobs" / digest[:2] / digest).read_bytes() == path.read_bytes()


def once_at(threshold, action):
    done = []

    def on_bytes(total, data):
        if total > threshold and not done:
            done.append(True)
            return action(data)
        return data

    return on_bytes


def test_a_killed_client_resumes_with_what_is_missing(server, study, big):
    def kill(_):
        process.kill()
        raise ConnectionError

    # The first pieces have 1 and at most 4 MB, so 6 MB falls just after one that is safe.
    with FlakyProxy(server, once_at(6 * MB, kill)) as proxy:
        command = ["upload", big.parent, "--study", study, "--url", proxy.url, "--token", TOKEN]
        process = subprocess.Popen([sys.executable, "-m", "tmsvault", *map(str, command)])
        assert process.wait(120) != 0
        before = proxy.sent_bytes
        assert Client(proxy.url, TOKEN).upload(big.parent, study=study).outcome == "stored"
        assert proxy.sent_bytes - before < 11.1 * MB
    assert_stored(server, big)


def test_the_upload_goes_on_after_the_server_is_killed(own_server, big):
    own_server.client().create_study("s")

    def restart(_):
        own_server.kill()
        # What a crash can leave: bytes past the offset that was committed.
        with max((own_server.data / "incoming").iterdir(), key=lambda p: p.stat().st_size).open(
            "ab"
        ) as f:
            f.write(b"torn")
        own_server.start()
        raise ConnectionError

    with FlakyProxy(own_server, once_at(6 * MB, restart)) as proxy:
        assert Client(proxy.url, TOKEN).upload(big.parent, study="s").outcome == "stored"
        assert proxy.sent_bytes < (6 + 11.2) * MB
    assert_stored(own_server, big)


def test_a_piece_that_is_damaged_on_the_way_is_sent_again(server, study, big):
    flip = once_at(3 * MB, lambda data: data[:-1] + bytes([data[-1] ^ 1]))
    with FlakyProxy(server, flip) as proxy:
        Client(proxy.url, TOKEN).upload(big.parent, study=study)
        assert proxy.sent_bytes > 12.5 * MB
    assert_stored(server, big)


def test_a_mended_manifest_and_a_repeat_send_no_recording_again(server, study, big):
    edit_manifest(big.parent, lambda manifest: manifest["participant"].update(age="old"))
    with FlakyProxy(server) as proxy:
        client = Client(proxy.url, TOKEN)
        with pytest.raises(VaultError, match="age"):
            client.upload(big.parent, study=study)
        before = proxy.sent_bytes
        edit_manifest(big.parent, lambda manifest: manifest["participant"].update(age=30))
        outcomes = [client.upload(big.parent, study=study).outcome for _ in range(2)]
        assert outcomes == ["stored", "unchanged"]
        assert proxy.sent_bytes - before < 0.1 * MB


def test_a_file_that_is_still_growing_is_not_stored(server, client, study, big):
    def grow(data):
        with big.open("ab") as file:
            file.write(b"more")
        return data

    with FlakyProxy(server, once_at(MB, grow)) as proxy, pytest.raises(VaultError, match="changed"):
        Client(proxy.url, TOKEN).upload(big.parent, study=study)
    assert client.query("sessions", study=study).empty


def test_tus_as_its_specification_has_it(server, study):
    def patch(offset, content, **headers):
        headers |= TUS | {"Upload-Offset": str(offset)}
        headers.setdefault("Content-Type", "application/offset+octet-stream")
        return server.http("PATCH", url, content=content, headers=headers)

    def sha1(content):
        return {
            "Upload-Checksum": f"sha1 {base64.b64encode(hashlib.sha1(content).digest()).decode()}"
        }

    assert "checksum" in server.http("OPTIONS", "/api/v1/uploads").headers["Tus-Extension"]
    create = f"/api/v1/uploads?study={study}"
    assert server.http("POST", create, headers={"Upload-Length": "6"}).status_code == 412
    assert server.http("POST", create, headers=TUS | {"Upload-Length": "9" * 14}).status_code == 413
    created = server.http("POST", create, headers=TUS | {"Upload-Length": "6"})
    url = created.url.join(created.headers["Location"]).path
    assert (created.status_code, created.headers["Upload-Expires"][-3:]) == (201, "GMT")
    assert patch(0, b"abc", **sha1(b"abc")).headers["Upload-Offset"] == "3"
    assert patch(0, b"abc").status_code == 409
    assert patch(3, b"dex", **sha1(b"def")).status_code == 460
    assert patch(3, b"defg").status_code == 413
    assert patch(3, b"def", **{"Content-Type": "text/plain"}).status_code == 415
    assert server.http("HEAD", url, headers=TUS).headers["Upload-Offset"] == "3"
    assert patch(3, b"def").status_code == 204
    file = {"path": "a", "upload": url.rpartition("/")[2], "sha256": "0" * 64}
    refused = server.http("POST", f"/api/v1/studies/{study}/ingests", json={"files": [file]})
    assert "damaged" in refused.json()["detail"]
    assert server.http("DELETE", url, headers=TUS).status_code == 404


def test_a_zip_of_the_folder_is_the_same_session(client, study, tmp_path):
    simulated_session(tmp_path / "day 1")
    (tmp_path / "day 1" / ".DS_Store").write_text("litter")
    archive = shutil.make_archive(tmp_path / "session", "zip", tmp_path, "day 1")
    assert client.upload(archive, study=study).pulses == 16
    assert client.upload(tmp_path / "day 1", study=study).outcome == "unchanged"


def zipped(names, declared_bytes=None):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in names:
            archive.writestr(name, "x")
        archive.filelist[0].file_size = declared_bytes or 1
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "status", "message"),
    [
        (zipped(["../escape"]), 422, "no path inside"),
        (zipped(["a"], declared_bytes=10**12), 413, "may have"),
        (zipped(["a", "b"])[:-30], 422, "damaged"),
    ],
    ids=["escaping", "too large", "cut short"],
)
def test_a_bad_zip_is_refused(server, study, content, status, message):
    url = f"/api/v1/studies/{study}/sessions?wait=true"
    response = server.http("POST", url, files={"files": ("s.zip", content)})
    assert (response.status_code, message in response.json()["detail"]) == (status, True)


def test_one_request_takes_a_whole_session(server, study, tmp_path):
    simulated_session(tmp_path)
    files = [("files", (f"é/{path.name}", path.read_bytes())) for path in tmp_path.iterdir()]
    response = server.http("POST", f"/api/v1/studies/{study}/sessions?wait=true", files=files)
    assert (response.status_code, response.json()["receipt"]["pulses"]) == (200, 16)


def test_a_request_that_is_cut_short_leaves_nothing(server, study):
    before = set((server.data / "incoming").iterdir())
    body = b'--b\r\nContent-Disposition: form-data; name="files"; filename="a"\r\n\r\nsome'
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    response = server.http(
        "POST", f"/api/v1/studies/{study}/sessions", content=body, headers=headers
    )
    assert response.status_code == 422
    wait_until(lambda: set((server.data / "incoming").iterdir()) <= before, timeout_s=5)
