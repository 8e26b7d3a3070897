"""`bsstool review FOLDER`, in a browser and against requests that it must refuse."""

import http.client
import json
import re
import shlex
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import bsstool
from benchmarks.browser import opened, settle
from tests.batch.test_review import first_night, folder, night, result_of, table, write_night  # noqa: F401
from tests.support import done, needs_browser, spawn

# ruff: noqa: F811 (the fixtures are imported)


@pytest.fixture
def address(folder):
    process = spawn("review", folder / "out", "--by", "Ada")
    yield process.stdout.readline().strip()
    process.terminate()
    assert "Traceback" not in process.communicate()[1]


def ask(address, name, body=None, token=None, **headers):
    parts = urlsplit(address)
    connection = http.client.HTTPConnection("127.0.0.1", parts.port, timeout=30)
    headers = {"Content-Type": "application/json"} | {
        k.replace("_", "-"): v for k, v in headers.items()
    }
    path = f"/{parts.path.split('/')[1] if token is None else token}/{name}"
    connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
    answer = connection.getresponse()
    return answer.status, answer.read().decode()


def decision_for(page):
    revision = re.search(r'"revision": "(\w+)"', page)[1]
    return {
        "state": "accepted",
        "drop": None,
        "restore": [],
        "bad": [],
        "by": "",
        "note": "",
        "revision": revision,
    }


def test_what_is_refused(address, folder):
    name = "a.picard-removal.html"
    status, page = ask(address, name, Host="localhost:9")  # as through a tunnel
    decision = decision_for(page)
    assert status == 200 and urlsplit(address).hostname == "127.0.0.1"
    for body in (None, decision):
        for wrong in (
            {"token": ""},
            {"token": "guess"},
            {"Host": "example.org"},
            {"Origin": "http://example.org"},
            {"Origin": "null"},
            {"Sec_Fetch_Site": "cross-site"},
        ):
            assert ask(address, name, body, **wrong)[0] == 403
    (folder / "secret.html").write_text("secret")
    (folder / "out/link.html").symlink_to(folder / "secret.html")
    for other in (
        "../secret.html",
        "%2e%2e/secret.html",
        "link.html",
        f"/{folder}/secret.html",
        "a.picard-removal.h5",
    ):
        assert ask(address, other)[0] == ask(address, other, decision)[0] == 404
    for wrong in (
        {"revision": ""},
        {"state": "stale"},
        {"bad": [[1]]},
        {"drop": [99]},
        {"drop": "x"},
        {"by": 1},
    ):
        assert ask(address, name, decision | wrong)[0] == 400
    assert ask(address, name, decision, Content_Type="text/plain")[0] == 400
    assert not list((folder / "out").glob("*.json"))
    done("review", result_of(folder, "a"), "--reject")
    assert (
        ask(address, name, decision)[0] == 409
        and table(folder / "out")["a"]["review"] == "rejected"
    )


def confirmed(page, letter):
    page.wait_for_timeout(850)  # sooner, a letter counts as part of a word
    page.keyboard.press(letter)
    page.keyboard.press("Enter")


def after(page, action):
    with page.expect_event("load"):
        action()
    settle(page)
    return Path(page.inner_text("h1")).stem


@needs_browser
def test_a_batch_is_reviewed_from_the_index_to_the_last_recording(address, folder, monkeypatch):
    with opened(address) as page:
        first = after(page, lambda: page.keyboard.press("Enter"))
        page.check("input.drop[value='6']")
        page.locator(".traces").scroll_into_view_if_needed()
        box = page.locator(".traces").bounding_box()
        page.keyboard.down("Shift")
        page.mouse.move(box["x"] + 400, box["y"] + 200)
        page.mouse.down()
        page.mouse.move(box["x"] + 600, box["y"] + 200, steps=3)
        page.mouse.up()
        page.keyboard.up("Shift")
        assert after(page, lambda: confirmed(page, "s")) == first
        assert "6" in page.inner_text(
            "tr.removed:has-text('by a reviewer')"
        ) and "bad 2." in page.inner_text("#spans")
        second = after(page, lambda: confirmed(page, "a"))
        page.check("input.restore[value=C3]")
        page.fill("#note", "sound after all")
        third = after(page, lambda: page.click("button:has-text('Accept')"))
        after(page, lambda: confirmed(page, "r"))
        assert page.is_visible("#finished")
        page.fill("#filter", "rejected")
        assert page.locator("#recordings tbody tr:visible").count() == 1
    write_night(folder / "in/d.edf", 5)
    monkeypatch.setattr("bsstool.batch.fingerprints._recipe", lambda *_: "another version")
    night(folder)
    rows = table(folder / "out")
    assert [
        (rows[item]["review"], rows[item]["reviewer"]) for item in (first, second, third, "d")
    ] == [
        ("accepted", "Ada"),
        ("accepted", "Ada"),
        ("rejected", "Ada"),
        ("pending", ""),
    ]
    marks = [
        {
            annotation.text
            for annotation in bsstool.read(folder / "out" / rows[name]["final"]).annotations
        }
        for name in (first, second)
    ]
    assert "BAD_review" in marks[0] and "faulty_flat C3" in marks[1] and rows[third]["final"] == ""
    assert 6 in bsstool.load_result(result_of(folder, first)).removed


@needs_browser
def test_a_page_from_a_file_offers_the_command_and_keeps_one_state(folder):
    done("review", result_of(folder, "a"), "--bad", "1,2")
    with opened(folder / "out/a.picard-removal.html") as page:
        page.check("input.drop[value='6']")
        page.evaluate("location.hash = 'x'")
        page.reload()
        settle(page)
        ticked = [box.get_attribute("value") for box in page.locator("input.drop:checked").all()]
        assert page.inner_text("#command").endswith(f"--drop {','.join(ticked)}")
        page.click("#spans button")
        page.check("input.restore")
        page.check("input[value='--accept']")
        page.focus("#viewer")
        page.keyboard.press("x")
        command = shlex.split(page.inner_text("#command"))
        assert page.get_attribute("nav a", "href") == "index.html"
    line = done(*command[1:])
    decision = json.loads(Path(line["outputs"]["review"]).read_text())
    assert (decision["state"], decision["restored"], decision["bad"]) == (
        "accepted",
        ["C3"],
        [[0, 10]],
    )
    with opened(line["outputs"]["html"]) as page:
        assert "accepted" in page.inner_text("#decision")


@needs_browser
def test_a_separations_page_offers_a_cleaning_with_the_same_options(tmp_path):
    path = write_night(tmp_path / "-a.edf", 0)
    line = done("separate", path, "--html", "--stop", 30, "--no-components", "-m", "sobi")
    with opened(line["outputs"]["html"]) as page:
        page.check("input.drop[value='0']")
        cleaned = done(*shlex.split(page.inner_text("#command"))[1:])
    assert (cleaned["duration"], cleaned["removed"][0]["component"]) == (30, 0)
    with opened(cleaned["outputs"]["html"]) as page:
        page.uncheck("input.drop[value='0']")
        assert done(*shlex.split(page.inner_text("#command"))[1:])["removed"] == []


@needs_browser
def test_pointing_gives_a_value_and_a_channel_is_clipped_and_hidden(folder):
    with opened(folder / "out/a.picard-removal.html") as page:
        page.hover(".traces", position={"x": 104, "y": 45})
        wanted = bsstool.read(folder / "in/a.edf").read([0])[0, 0]
        value = re.match(r"Fp1 at 0.000 s: before (\S+) µV", page.inner_text(".pointed"))[1]
        assert float(value) == pytest.approx(wanted, abs=0.3)
        for first in (["Fp1", 1], ["Fp2", 12]):
            page.click(".traces", position={"x": 60, "y": 45})
            settle(page)
            assert page.evaluate("[viewer.drawn.rows[0].name, viewer.drawn.rows[0].reach]") == first


@needs_browser
def test_a_part_that_cannot_be_drawn_says_so_and_the_others_go_on(folder):
    lacking = "delete window.DecompressionStream; delete window.ResizeObserver"
    with opened(folder / "out/a.picard-removal.html", script=lacking) as page:
        assert page.locator(".failure").count() == 1 and page.locator(".panel canvas").count() > 1
        assert page.inner_text("#command").startswith("bsstool review")
