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
from dataclasses import asdict
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from bsstool.batch import summary
from bsstool.batch.ledger import Run
from bsstool.batch.reviewing import OutdatedError, Request, login_name, review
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


class ReviewServer(ThreadingHTTPServer):
    def __init__(
        self, folder: Path, port: int, name: str, on_decision: Callable[[Outcome], None]
    ) -> None:
        self.folder, self.token, self.on_decision = (
            folder.resolve(),
            secrets.token_urlsafe(24),
            on_decision,
        )
        self.reviewer, self.one_at_a_time = name or login_name(), threading.Lock()
        tables = [
            folder
            for folder in summary.output_folders(self.folder)
            if summary.LastBatch.path(folder).exists()
        ]
        self.summary_folder = tables[0] if tables else self.folder
        if not self.runs():
            raise BssError(f"{folder} holds no results. Give the output folder of a batch.")
        super().__init__(("127.0.0.1", port), _Handler)

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self.server_port}/{self.token}/index.html"

    def runs(self) -> dict[str, Run]:
        """By the address of its page, the run of each recording within the folder."""
        tag = summary.LastBatch.of(self.summary_folder).tag
        runs = summary.latest_runs(summary.output_folders(self.folder), tag)
        inside = (run for run in runs if run.result.resolve().is_relative_to(self.folder))
        return {
            os.path.relpath(run.result.with_suffix(".html"), self.folder): run for run in inside
        }

    def outcomes(self) -> list[Outcome]:
        """Worst first. Each of them has a page here, whether or not the batch wrote one."""
        last = summary.LastBatch.of(self.summary_folder)
        found = [Outcome.failed(Path(path), error) for path, error in last.failures.values()]
        for page, run in self.runs().items():
            found.append(run.outcome("ok", run.folder))
            found[-1].outputs["html"] = str(self.folder / page)
        return in_order(found)

    def index(self) -> str:
        about = asdict(summary.LastBatch.of(self.summary_folder)) | {"is_served": True}
        has_table = (self.summary_folder / "summary.tsv").is_file()
        return index_page(
            self.outcomes(), self.folder, about | {"table": "summary.tsv" * has_table}
        )

    def page(self, name: str, run: Run) -> str:
        revision = run.revision  # before the page is made, so that it can only be too old
        pages = [(o.outputs["html"], o.is_decided) for o in self.outcomes() if o.outputs]
        place = [page for page, _ in pages].index(str(self.folder / name))
        waiting = [
            page for page, is_decided in pages[place + 1 :] + pages[:place] if not is_decided
        ]
        following = os.path.relpath(waiting[0], self.folder) if waiting else "index.html"
        index, following = (
            f"/{self.token}/{quote(os.fsencode(item))}" for item in ("index.html", following)
        )
        reviewing = Reviewing(asdict(run.decision), index, revision, following, self.reviewer)
        with viewed(run.result) as view:
            return page_of(view, run.result, run.input, reviewing)

    def decide(self, run: Run, request: Request) -> None:
        with self.one_at_a_time:
            outcome = review(run.result, request)
            self.reviewer = request.by or self.reviewer
            for folder in {*summary.summaries_of(run.folder), self.summary_folder}:
                if folder.is_relative_to(self.folder):
                    summary.write_summary(folder)
            self.on_decision(outcome)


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
        return is_loopback and is_same_origin and site in ("none", "same-origin")

    def _get(self, name: str) -> None:
        server, table = self.server, self.server.summary_folder / "summary.tsv"
        if name == "index.html":
            self._send(HTTPStatus.OK, server.index(), "text/html")
        elif name == table.name and table.is_file() and not table.is_symlink():
            self._send(
                HTTPStatus.OK, table.read_text("utf-8", "replace"), "text/tab-separated-values"
            )
        elif run := server.runs().get(name):
            self._send(HTTPStatus.OK, server.page(name, run), "text/html")
        else:
            self._send(HTTPStatus.NOT_FOUND, "There is no such page in this folder.")

    def _post(self, name: str) -> None:
        if not (run := self.server.runs().get(name)):
            return self._send(HTTPStatus.NOT_FOUND, "There is no such page in this folder.")
        size = self.headers.get("Content-Length", "")
        is_json = self.headers.get_content_type() == "application/json"
        if not (is_json and size.isdecimal() and int(size) <= _LARGEST_REQUEST):
            raise BssError("a decision is sent as JSON, by the page of its recording.")
        self.server.decide(run, _request(self.rfile.read(int(size))))
        return self._send(HTTPStatus.OK, "Stored.")

    def _send(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        content = text.encode("utf-8", "backslashreplace")
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(content))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)


def _request(content: bytes) -> Request:
    """A page sends the whole of its decision, so that begins from the automatic cleaning."""
    try:
        sent = json.loads(content)
        fields = {
            name: sent[name] for name, kind in _FIELDS.items() if isinstance(sent[name], kind)
        }
        drop = None if sent["drop"] is None else [int(number) for number in sent["drop"]]
        fields["bad"] = [[float(start), float(stop)] for start, stop in fields["bad"]]
        fields["restore"] = list(map(str, fields["restore"]))
        is_sound = len(fields) == len(_FIELDS) and fields["state"] in ("", "accepted", "rejected")
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        is_sound = False
    if not (is_sound and fields["revision"]):
        raise BssError("that is no decision. Load the page again.")
    return Request(drop=drop, reset=True, **fields)
