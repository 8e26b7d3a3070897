"""A page in a real browser."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_QUIET = [
    f"--disable-{own}" for own in ("background-networking", "component-update", "sync", "quic")
]


@contextmanager
def opened(
    path: str | Path,
    width: int = 1400,
    height: int = 900,
    script: str = "",
    within: Path | None = None,
) -> Iterator[Any]:
    """Playwright's page, for a file or a served address. A `script` runs before the page's own.

    A script error is a failure. So is a part that could not be drawn, unless there is a `script`,
    and a request to any other place than the page itself, or the files `within` a folder.
    """
    from playwright.sync_api import sync_playwright

    is_served, errors, requests = str(path).startswith("http:"), [], []
    address = str(path) if is_served else Path(path).resolve().as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.add_init_script(script)
        page.goto(address)
        settle(page)
        errors += [] if script else page.locator(".failure").all_inner_texts()
        yield page
    allowed: tuple[str, ...] = "data:", address.rpartition("/")[0] if is_served else address
    allowed += (within.resolve().as_uri(),) if within else ()
    fetched = [url for url in requests if not url.startswith(allowed)]
    if errors or fetched:
        raise AssertionError(f"Errors: {errors}. Requests: {fetched}.")


def settle(page: Any) -> None:
    """Wait until the viewer has drawn."""
    page.wait_for_selector("#viewer[aria-busy=true]", state="detached")
