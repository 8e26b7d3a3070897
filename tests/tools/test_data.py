"""Fetching the public recordings, from a server on this machine."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from scipy.io import savemat

import bsstool
from benchmarks.common import DATA
from tests.support import needs_data, small_edf
from tools import data


@pytest.fixture
def host(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "host")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_files_are_fetched_converted_and_checked(host, tmp_path):
    checksum = data.checksum_of(small_edf(tmp_path / "host/a.edf"), "")
    small_edf(tmp_path / "host/other.edf", 1)
    signal = np.random.default_rng(0).integers(-900, 900, (1300, 19)).astype(float)
    savemat(tmp_path / "host/v1.mat", {"v1": signal})
    size = f"{19 * 1280} {signal[:1280].std(axis=0).mean()}"
    entries = [
        data.Entry("eeg/a.edf", f"{host}/a.edf", checksum),
        data.Entry("eeg/children/v1.edf", f"{host}/v1.mat", size),
        data.Entry("eeg/other.edf", f"{host}/other.edf", checksum),
        data.Entry("eeg/gone.edf", f"{host}/gone.edf", checksum),
    ]
    gone, other = data.fetch(entries, tmp_path / "data")
    assert "404" in gone and other == "eeg/other.edf has other samples than ours."
    child = bsstool.read(tmp_path / "data/eeg/children/v1.edf")
    assert child.read() == pytest.approx(signal[:1280].T, abs=0.05) and child.sfreq == 128
    (tmp_path / "host/a.edf").unlink()
    assert data.fetch(entries[:2], tmp_path / "data") == []


@needs_data
def test_the_table_describes_the_recordings_that_we_used():
    assert all(data.is_right(entry, DATA) for entry in data.listed()[::15])
