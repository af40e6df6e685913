"""Users' text stays text, and no other site can act through a signed-in browser."""

import html
import re
from html.parser import HTMLParser
from urllib.parse import urldefrag, urljoin

import pytest

from tests.support.sessions import SMALL_EEG, edit_manifest, simulated_session
from tests.support.signed_in import SignedIn
from tmsvault_analysis.simulation.design import Stimulus

MARKUP = '<evil onx="1">\'$a$&'


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.names, self.links = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.names |= {tag, *dict(attributes)}
        self.links += [value for name, value in attributes if name in ("href", "src") and value]


def crawl(web, starts, stays_inside):
    """Each kind of page and file that links lead to, by its path."""
    queue, found = list(starts), {}
    while queue:
        path = queue.pop()
        # One facet's link stands for all of them.
        kind = re.sub(r"where=.*", "where", path)
        if kind not in found and stays_inside(path):
            found[kind] = response = web.get(path)
            if "html" in response.headers["content-type"]:
                links = Parsed(response.text).links
                queue += [
                    urldefrag(urljoin(path, link)).url for link in links if ":" not in link[:6]
                ]
    return found


@pytest.mark.long_analysis
def test_markup_is_text_on_every_page_figure_and_report(web, client, study, tmp_path):
    def mark_up(manifest):
        manifest["participant"] |= {"id": f"p/{MARKUP}", "group": MARKUP}
        manifest["recordings"][0]["emg"]["FDI"]["muscle"] = MARKUP
        manifest["recordings"][0]["condition"]["map"] = {f"S{MARKUP}": MARKUP}

    simulated_session(tmp_path, {Stimulus(MARKUP): 20}, SMALL_EEG)
    markers = tmp_path / "block.vmrk"
    markers.write_text(markers.read_text("utf-8").replace("S  1", f"S{MARKUP}"), "utf-8")
    edit_manifest(tmp_path, mark_up)
    files = {path.name: path for path in tmp_path.iterdir()} | {f"{MARKUP}.txt": markers}
    client.upload(files, study=study)
    runs = [client.run(name, study=study) for name in ("mep", "tep", "rqs")]
    assert all(run.derivatives for run in runs)

    def stays_inside(path):
        others = re.match(r"/(static|audit|users|cohorts|studies/)", path) and study not in path
        return not others and "/export" not in path and not path.endswith((".fif", ".json", ".tsv"))

    pages = crawl(web, [f"/studies/{study}", *(f"/runs/{run.id}" for run in runs)], stays_inside)

    showing = set()
    for path, response in pages.items():
        assert response.status_code == 200, path
        assert "default-src 'none'" in response.headers["content-security-policy"], path
        if re.search("html|svg", response.headers["content-type"]):
            assert not {"evil", "onx"} & Parsed(response.text).names, path
            showing |= {path} if MARKUP in html.unescape(response.text) else set()
    for part in (
        "/sessions/",
        "/originals",
        "/participants",
        "/protocol",
        "/audit",
        "/review",
        "/cohorts",
        "/jobs/",
        ".svg",
        "report.html",
    ):
        assert any(part in path for path in showing), part


@pytest.mark.parametrize(
    ("headers", "with_token"),
    [({}, False), ({"Sec-Fetch-Site": "same-site"}, True), ({"Origin": "http://a.invalid"}, True)],
)
def test_a_form_from_another_site_does_nothing(web, client, headers, with_token):
    fields = {"name": "forged", "csrf": web.csrf if with_token else ""}
    assert web.post("/studies", data=fields, headers=headers).status_code == 403
    assert "forged" not in [study.name for study in client.studies()]


def test_the_cookie_opens_neither_the_api_nor_an_upload_without_the_token(web, study):
    assert web.get("/api/v1/studies").status_code == 401
    tus = {"Tus-Resumable": "1.0.0", "Upload-Length": "1"}
    assert web.post(f"/uploads?study={study}", headers=tus).status_code == 403
    own = tus | {"X-CSRF-Token": web.csrf}
    assert web.post(f"/uploads?study={study}", headers=own).status_code == 201


def test_signing_out_ends_the_sign_in_itself(web, server):
    cookies = dict(web.cookies)
    web.submit("/sign-out")
    web.cookies.update(cookies)
    assert web.get("/account").url.path == "/sign-in"


@pytest.mark.parametrize("then", ["//a.invalid", "/\\a.invalid", "https://a.invalid"])
def test_a_sign_in_never_leads_to_another_site(web, then):
    web.submit("/account/password", new_password="a long enough password")
    fields = {"name": web.name, "password": "a long enough password", "then": then}
    assert web.post("/sign-in", data=fields, follow_redirects=False).headers["location"] == "/"


def test_an_outsider_is_told_that_there_is_no_such_study(server, study):
    response = SignedIn(server, is_admin=False).get(f"/studies/{study}")
    assert (response.status_code, "no study" in response.text) == (404, True)
