"""The pages of an output folder, served to the user's own browser so that they can be reviewed.

It listens on loopback alone. Every address begins with a random token, and no address is ever taken
for a file's path: it is looked up among the folder's results.
"""

import hmac
import json
import os
import secrets
import threading
from collections.abc import Callable
from dataclasses import asdict, replace
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from bsstool.batch.folder import summary
from bsstool.batch.review.request import Request, login_name
from bsstool.batch.reviewing import OutdatedError, review, run_of
from bsstool.batch.runs import output_folders
from bsstool.report.html import Reviewing, page_of
from bsstool.report.index import in_order, index_page
from bsstool.report.outcome import Outcome
from bsstool.report.views import viewed
from bsstool.runtime.errors import BssError, reason

_LOOPBACK = ("127.0.0.1", "localhost", "::1")  # with any port, since a tunnel may use another
_LARGEST_REQUEST = 1 << 20  # bytes
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# What a page sends, and the type of each.
_FIELDS = {"state": str, "restore": list, "bad": list, "by": str, "note": str, "revision": str}
_TABLE = "summary.tsv"


class ReviewServer(ThreadingHTTPServer):
    def __init__(
        self, folder: Path, port: int, name: str, on_decision: Callable[[Outcome], None]
    ) -> None:
        self.folder = folder.resolve()
        self.token = secrets.token_urlsafe(24)
        self.on_decision = on_decision
        self.reviewer, self.one_at_a_time = name or login_name(), threading.Lock()
        tables = [folder for folder in output_folders(self.folder) if summary.LastBatch.of(folder)]
        self.summary_folder = tables[0] if tables else self.folder
        if not self.outcomes():
            raise BssError(f"{folder} holds no results. Give the output folder of a batch.")
        if tables:  # a command that was killed may have left it out of date
            summary.write_summary(self.summary_folder)
        super().__init__(("127.0.0.1", port), _Handler)

    def server_bind(self) -> None:
        """Without the look-up of this computer's name, which can take a minute."""
        TCPServer.server_bind(self)
        self.server_port = self.server_address[1]

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self.server_port}/{self.token}/index.html"

    def outcomes(self) -> list[Outcome]:
        """Worst first. Each that has a result within the folder has a page here."""
        last = summary.LastBatch.of(self.summary_folder)
        last.folders += [
            os.path.relpath(own, self.summary_folder) for own in output_folders(self.folder)
        ]
        found = []
        for outcome in summary.outcomes_in(self.summary_folder, last):
            result = Path(outcome.outputs.get("hdf5", self.folder)).resolve()
            if result.is_relative_to(self.folder):
                found.append(outcome)
                outcome.outputs |= (
                    {"html": str(result.with_suffix(".html"))} if outcome.outputs else {}
                )
        return in_order(found)

    def pages(self) -> dict[str, Outcome]:
        """By the address of its page."""
        shown = (outcome for outcome in self.outcomes() if outcome.outputs)
        return {os.path.relpath(own.outputs["html"], self.folder): own for own in shown}

    def index(self) -> str:
        about = asdict(summary.LastBatch.of(self.summary_folder))
        return index_page(
            self.outcomes(), self.folder, about | {"is_served": True, "table": _TABLE}
        )

    def page(self, name: str, pages: dict[str, Outcome]) -> str:
        # Before the page is made, so that its revision can only be too old:
        run, found = run_of(Path(pages[name].outputs["hdf5"]))
        names = list(pages)
        others = names[names.index(name) + 1 :] + names[: names.index(name)]
        index, *waiting = (
            f"/{self.token}/{quote(os.fsencode(item))}"
            for item in ("index.html", *(own for own in others if not pages[own].is_decided))
        )
        decision = asdict(found.decision) | {"state": found.state}
        reviewing = Reviewing(decision, index, found.revision, waiting, self.reviewer)
        with viewed(run.result) as view:
            return page_of(view, run.result, run.input, reviewing)

    def decide(self, result: Path, request: Request) -> str:
        """Returns the new revision, with which the decision can be undone."""
        with self.one_at_a_time:
            outcome = review(result, request)
            for folder in {*summary.summaries_of(result.parent), self.summary_folder}:
                if folder.is_relative_to(self.folder):
                    summary.write_summary(folder)
            self.on_decision(outcome)
            return run_of(result)[1].revision


class _Handler(BaseHTTPRequestHandler):
    server: ReviewServer
    timeout = 30  # seconds, after which a silent connection is closed

    def do_GET(self) -> None:
        self._answer(self._get)

    def do_POST(self) -> None:
        self._answer(self._post)

    def log_message(self, *_: Any) -> None:
        """Silent, since each line would show the token."""

    def _answer(self, respond: Callable[[str], None]) -> None:
        token, _, name = self.path.partition("?")[0].removeprefix("/").partition("/")
        if not (
            self._is_from_our_page()
            and hmac.compare_digest(token.encode(), self.server.token.encode())
        ):
            return self._send(HTTPStatus.FORBIDDEN, "Open the address that bsstool review printed.")
        try:
            return respond(unquote(name, errors="surrogateescape") or "index.html")
        except OutdatedError as error:
            return self._send(HTTPStatus.CONFLICT, reason(error))
        except ConnectionError:
            return None
        except Exception as error:
            is_foreseen = isinstance(error, BssError)
            return self._send(HTTPStatus(400 if is_foreseen else 500), reason(error))

    def _is_from_our_page(self) -> bool:
        host = self.headers.get("Host", "")
        try:
            is_loopback = urlsplit(f"//{host}").hostname in _LOOPBACK and "@" not in host
        except ValueError:
            return False
        is_same_origin = self.headers.get("Origin", f"http://{host}") == f"http://{host}"
        site = self.headers.get("Sec-Fetch-Site", "none")
        # A click on the printed address may come from anywhere. It still needs the token.
        is_visit = self.command == "GET" and self.headers.get("Sec-Fetch-Dest") == "document"
        return is_loopback and is_same_origin and (is_visit or site in ("none", "same-origin"))

    def _get(self, name: str) -> None:
        server = self.server
        if name == "index.html":
            self._send(HTTPStatus.OK, server.index(), "text/html")
        elif name == _TABLE:  # made anew, since the file may be one that a spreadsheet has saved
            self._send(HTTPStatus.OK, summary.table(server.outcomes()), "text/tab-separated-values")
        elif name in (pages := server.pages()):
            self._send(HTTPStatus.OK, server.page(name, pages), "text/html")
        else:
            self._send(HTTPStatus.NOT_FOUND, "There is no such page in this folder.")

    def _post(self, name: str) -> None:
        if not (outcome := self.server.pages().get(name)):
            return self._send(HTTPStatus.NOT_FOUND, "There is no such page in this folder.")
        size = self.headers.get("Content-Length", "")
        is_json = self.headers.get_content_type() == "application/json"
        if not (is_json and size.isdecimal() and int(size) <= _LARGEST_REQUEST):
            raise BssError("a decision is sent as JSON, by the page of its recording.")
        request = _request(self.rfile.read(int(size)), [own["remedy"] for own in outcome.issues])
        return self._send(HTTPStatus.OK, self.server.decide(Path(outcome.outputs["hdf5"]), request))

    def _send(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        content = text.encode("utf-8", "backslashreplace")
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(content))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)


def _request(content: bytes, remedies: list[list[str]]) -> Request:
    """A page sends all that is ticked and marked on it, and perhaps one of its `remedies`."""
    try:
        sent = json.loads(content)
        fields = {
            name: sent[name] for name, kind in _FIELDS.items() if isinstance(sent[name], kind)
        }
        drop = None if sent["drop"] is None else [int(number) for number in sent["drop"]]
        fields["bad"] = [[float(start), float(stop)] for start, stop in fields["bad"]]
        fields["restore"] = list(map(str, fields["restore"]))
        is_sound = len(fields) == len(_FIELDS) and fields["state"] in ("", "accepted", "rejected")
        remedy, undo, reset = sent.get("remedy", []), "undo" in sent, "reset" in sent
        is_sound &= remedy in [[], *remedies]
    except (AttributeError, ValueError, KeyError, TypeError, OverflowError, RecursionError):
        is_sound = False
    if not (is_sound and fields["revision"]):
        raise BssError("that is no decision. Load the page again.")
    return replace(
        Request(drop=drop, is_of_page=True, **fields), undo=undo, reset=reset
    ).with_arguments(remedy)
