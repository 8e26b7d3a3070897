"""`bsstool review`: a decision on one result, or a server for a folder of them."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from bsstool.cli import options
from bsstool.cli.options import option
from bsstool.runtime.errors import BssError, SettingsError, reason


def _decision_option(name: str, about: str, **attributes: Any) -> Callable[[options.F], options.F]:
    return option(name, help=about, section="Decision", **attributes)


@click.command(
    "review",
    cls=options.Command,
    epilog="""\b
Examples:
  bsstool review cleaned/
  bsstool review cleaned/a.picard-removal.h5 --drop 0,3 --bad 12.5,14 --accept
  bsstool review cleaned/a.picard-removal.h5 --reject --note 'the cap slipped'""",
)
@click.argument("path", type=options.PATH, metavar="RESULT|FOLDER")
@_decision_option("--accept", "Sign the recording off.", is_flag=True)
@_decision_option("--reject", "Leave the recording out of the study.", is_flag=True)
@_decision_option("--drop", "Remove exactly these components; '' removes none.", metavar="0,3,...")
@_decision_option("--keep", "Remove every component but these.", metavar="0,3,...")
@_decision_option(
    "--restore", "Undo this channel's interpolation.", metavar="CHANNEL", multiple=True
)
@_decision_option("--bad", "Mark these seconds as bad.", metavar="START,STOP", multiple=True)
@_decision_option(
    "--unmark", "Take our own BAD marks away there.", metavar="START,STOP", multiple=True
)
@_decision_option("--restore-span", "Subtract nothing there.", metavar="START,STOP", multiple=True)
@_decision_option(
    "--interpolate", "This channel is bad throughout.", metavar="CHANNEL", multiple=True
)
@_decision_option(
    "--swap", "These two channels have each other's names.", metavar="A,B", multiple=True
)
@_decision_option("--rename", "Correct a channel's name.", metavar="OLD=NEW", multiple=True)
@_decision_option(
    "--set",
    "A setting for this recording alone; KEY= takes it back.",
    metavar="KEY=VALUE",
    multiple=True,
)
@_decision_option("--undo", "Go back to the decision before the last.", is_flag=True)
@_decision_option("--reset", "Begin again from the automatic cleaning.", is_flag=True)
@_decision_option("--by", "Who decides.  [default: the login name]", metavar="NAME", default="")
@_decision_option("--note", "Why.", metavar="TEXT", default="")
@option(
    "--port",
    type=click.IntRange(0, 65535),
    default=0,
    metavar="N",
    section="Server",
    help="The port on 127.0.0.1.  [default: a free one]",
)
@option("--no-browser", is_flag=True, section="Server", help="Only print the address.")
@options.console_options()
def review_command(path: Path, port: int, no_browser: bool, **given: Any) -> None:
    """Decide on a cleaning, or serve an output folder's pages to your browser.

    A decision is stored beside its RESULT, whose outputs are made again with the first run's
    settings. Later batches leave a reviewed recording alone, and its corrections last. With no
    decision, this shows the present one.
    """
    from bsstool.batch.safety import share_like
    from bsstool.cli.running import console_from

    share_like(path if path.is_dir() else path.parent)
    console = console_from(given)
    asked = [name for name, value in given.items() if value or (name == "drop" and value == "")]
    if not path.is_dir():
        _decide(path, given if asked else None, console)
    elif set(asked) - {"by"}:
        raise SettingsError(
            f"--{asked[0].replace('_', '-')} is for one RESULT, and {path} is a folder."
        )
    else:
        _serve(path, port, given["by"], not no_browser, console)


def _decide(result: Path, given: dict[str, Any] | None, console: Any) -> None:
    from bsstool.batch.folder import summary
    from bsstool.batch.reviewing import review, run_of
    from bsstool.cli.running import details_of, refresh_summaries
    from bsstool.report.outcome import Outcome

    began = time.perf_counter()
    try:
        if given:
            outcome = review(result, _request(given))
        else:
            run, found = run_of(result)
            outcome = run.outcome("ok", found, result.parent)
        refresh_summaries(result.parent, [], console)  # which also mends what a kill has left
    except SettingsError:
        raise
    except (BssError, OSError) as error:
        outcome = Outcome.failed(result, reason(error))
    outcome.seconds = time.perf_counter() - began
    outcome = outcome.seen_from(next(summary.summaries_of(result.parent), result.parent))
    console.report(outcome, details_of(outcome, console.verbose))
    console.finish()


def _request(given: dict[str, Any]) -> Any:
    from bsstool.batch.review.request import Request

    if given["accept"] and given["reject"]:
        raise SettingsError("Give --accept or --reject, not both.")
    if given["drop"] is not None and given["keep"] is not None:
        raise SettingsError("Give --drop or --keep, not both.")
    state = "accepted" * given.pop("accept") + "rejected" * given.pop("reject")
    plain = {name: given.pop(name) for name in ("reset", "undo", "by", "note")}
    arguments = [
        word
        for name, values in given.items()
        for value in (values if isinstance(values, tuple) else [values] * (values is not None))
        for word in ("--" + name.replace("_", "-"), value)
    ]
    if plain["undo"] and (state or arguments or plain["reset"]):
        raise SettingsError("Give --undo alone.")
    return Request(state, **plain).with_arguments(arguments)


def _serve(folder: Path, port: int, name: str, opens_browser: bool, console: Any) -> None:
    import json
    import os
    import sys
    import webbrowser

    from bsstool.cli.server import ReviewServer

    def tell(outcome: Any) -> None:
        console.note(f"{outcome.input}: {outcome.figures['review']}; {outcome.headline}")

    with ReviewServer(folder, port, name, tell) as server:
        print(
            json.dumps({"address": server.address}) if console.as_json else server.address,
            flush=True,
        )
        port = server.server_port
        console.note(
            f"Open that address, and end with Ctrl-C. From another computer, first run "
            f"ssh -L {port}:127.0.0.1:{port} with this one's name."
        )
        has_screen = sys.platform == "darwin" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
        if opens_browser and has_screen and sys.stdout.isatty():
            webbrowser.open(server.address)
        server.serve_forever()
