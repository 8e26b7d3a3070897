"""The commands and code that the manual shows, its reference and its links."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

import pytest

from bsstool.cleaning.components.evidence import Evidence
from bsstool.report.json_keys import JSON_KEYS
from tests.support import ROOT, SAMPLES, blocks, done, slow
from tools import reference

BIN = Path(sys.executable).parent
GUIDES = [
    "".join(re.findall(r"```sh\n(.*?)```", guide, re.DOTALL))
    for guide in (ROOT / "docs/guides.md").read_text().split("\n## ")[1:]
]


def shell(script, folder, programs=BIN):
    """What the commands print. Each of them must succeed."""
    environment = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}"}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    command = ["bash", "-ec", f"trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{script}"]
    finished = subprocess.run(command, cwd=folder, env=environment, timeout=300, **options)
    assert finished.returncode == 0, finished.stdout
    return finished.stdout


def follow_the_tutorial(folder, programs):
    printed = shell("".join(blocks("docs/tutorial.md", "sh")), folder, programs)
    without_numbers = re.sub(r"[\d.]+", "", " ".join(printed.split()))
    for line in "".join(blocks("docs/tutorial.md", "console")).splitlines():
        assert re.sub(r"[\d.]+", "", " ".join(line.split())).strip("… ") in without_numbers
    assert 'id="viewer"' in (folder / "demo/bsstool_out/eeg.picard-removal.html").read_text()


def test_the_tutorial(tmp_path):
    follow_the_tutorial(tmp_path, BIN)


@slow
def test_the_tutorial_from_a_wheel_and_from_a_git_url(tmp_path):
    """The fresh environment has only the declared dependencies."""
    install = f"fresh/bin/pip install -q --no-compile -c '{ROOT}/constraints.txt'"
    shell(f"python -m build --wheel -o . '{ROOT}'; python -m venv fresh", tmp_path)
    for index, source in enumerate(["*.whl"] + [f"git+{ROOT.as_uri()}"] * (ROOT / ".git").exists()):
        shell(f"fresh/bin/pip uninstall -qy bsstool; {install} {source}; mkdir {index}", tmp_path)
        programs = tmp_path / "fresh/bin"
        follow_the_tutorial(tmp_path / str(index), programs)
        shell("bsstool info --config erp demo/eeg.edf", tmp_path / str(index), programs)
        command = [programs / "bsstool", "review", "demo", "--no-browser", "--json"]
        with subprocess.Popen(command, cwd=tmp_path / str(index), stdout=subprocess.PIPE) as server:
            address = json.loads(server.stdout.readline())["address"]
            page = build_opener(ProxyHandler({}), HTTPCookieProcessor()).open(address).read()
            server.terminate()
        assert b"eeg.edf" in page


@pytest.mark.parametrize("script", GUIDES, ids=range(len(GUIDES)))
def test_a_guide(script, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    printed = shell(script.replace("8786", str(port)), tmp_path)
    assert list(tmp_path.rglob("*.h5"))
    assert not re.search("in no group|matches (no|several) result", printed)


def test_the_readme_and_the_python_page(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "sample_data", ignore=shutil.ignore_patterns("bsstool_out"))
    monkeypatch.chdir(tmp_path)
    lines = "".join(blocks("README.md", "sh")).splitlines()
    assert [line.split()[1] for line in lines if line.startswith("make")] == ["demo", "test"]
    venv = BIN.parent
    shell(f"make -f '{ROOT}/Makefile' -o '{venv}/base' VENV='{venv}' demo", tmp_path)
    assert (tmp_path / "bsstool_out/eeg.picard-removal.html").exists()
    shell("\n".join(line for line in lines if line.startswith("bsstool")), tmp_path)
    assert (tmp_path / "sample_data/bsstool_out/eeg.qfastica.h5").exists()
    for code in blocks("README.md", "python") + blocks("docs/python.md", "python"):
        exec(code, {})


def test_the_h5py_snippets(sample, monkeypatch):
    monkeypatch.chdir(sample.parent)
    for method in ("picard", "hica"):
        done("separate", sample, "-m", method)
    found = {}
    for code in blocks("docs/results.md", "python"):
        exec(code, found)
    assert found["prepared"].shape == (19, 6144)
    vectors, mixing = (
        found[name] / (found[name] ** 2).sum(0) ** 0.5 for name in ("vectors", "mixing")
    )
    assert abs((vectors * mixing).sum(axis=0)).min() > 1 - 1e-9


@pytest.mark.skipif(
    BIN.parent.name.endswith("lowest"), reason="help is laid out by click's version"
)
def test_the_reference_is_current():
    assert reference.PAGE.read_text() == reference.reference(), "run `make docs`"


def test_every_json_key_and_piece_of_evidence_is_described(sample):
    described = {key for value in JSON_KEYS.values() for key in value}
    released = json.loads((ROOT / "tests/stored/v1/interface.json").read_text())
    printed = {re.split(r"[.\[]", item)[1] for item in released if item.startswith("json ")}
    for command in ("info", "separate -m qfastica", "artifact-remove", "track-modality"):
        printed |= set(done(*command.split(), sample))
    printed |= set(done("separate", "--stability", 2, "--dipoles", sample))
    of_others = {"n_recordings", "classification", "foetal", "address", "clusters", "differences"}
    printed |= set(done("artifact-remove", shutil.copy(SAMPLES / "ecg.edf", sample.parent)))
    assert described - printed == of_others
    assert printed <= described
    page = (ROOT / "docs/results.md").read_text()
    assert [name for name in Evidence.__annotations__ if f"`{name}`" not in page] == []


def test_the_site_builds_without_a_broken_link(tmp_path):
    shell(f"mkdocs build --strict -d '{tmp_path}'", ROOT)
    for page in ("README.md", "CHANGELOG.md"):
        targets = re.findall(r"\]\(([^)#:]+)[)#]", (ROOT / page).read_text())
        assert targets and [target for target in targets if not (ROOT / target).exists()] == []
