"""BIDS in and out, sessions, and files back in their own format."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy.io import loadmat

import bsstool
from benchmarks.common import DATA
from bsstool.simulate.eeg import eeg
from tests.formats.builders import write_xdf
from tests.support import done, lines_of, needs_data, refused, relative_error, run, spawn

pytestmark = pytest.mark.filterwarnings("ignore")
mne_bids = pytest.importorskip("mne_bids")
MIXTURE = eeg(2, 128 * 120, sfreq=128.0)
SIGNAL, CLEAN = MIXTURE.read()[1:]
RUN = "sub-01/ses-a/eeg/sub-01_ses-a_task-rest_run-1"


def as_raw(start, stop):
    raw = bsstool.read(
        SIGNAL[:, 128 * start : 128 * stop], sfreq=128, channel_names=MIXTURE.channels
    ).to_raw()
    return raw.set_annotations(mne.Annotations([1, 5.5], [0, 0.5], ["left", "right"]))


@pytest.fixture(scope="module")
def written_set(tmp_path_factory):
    root = tmp_path_factory.mktemp("bids")
    for subject, number, start in (("01", 1, 0), ("01", 2, 40), ("02", 1, 80)):
        raw = as_raw(start, start + 40).set_channel_types({"P7": "emg"})
        raw.info["bads"], raw.info["line_freq"] = ["Pz"], 50
        place = mne_bids.BIDSPath(subject, "a", "rest", run=number, root=root, datatype="eeg")
        mne_bids.write_raw_bids(raw, place, format="BrainVision", allow_preload=True)
    (root / "sourcedata").mkdir()
    (root / "sourcedata/old.edf").write_text("no recording")
    return root


@pytest.fixture
def root(written_set, tmp_path):
    return Path(shutil.copytree(written_set, tmp_path / "set"))


def test_a_bids_set_becomes_a_valid_derivative(root):
    command = "artifact-remove", root, "--bids", "--together", "--html", "--json", "-j", 2
    lines = sorted(lines_of(spawn(*command)), key=lambda line: line["input"])
    assert [line["status"] for line in lines] == ["ok"] * 3
    first, second, other = (bsstool.load_result(line["outputs"]["hdf5"]) for line in lines)
    assert np.array_equal(first.unmixing, second.unmixing) and first.removed == second.removed != []
    assert not np.allclose(first.unmixing, other.unmixing)
    assert set(MIXTURE.channels) - set(first.channels) == {"P7", "Pz"}
    derivative = root / "derivatives/bsstool"
    validator = Path(sys.executable).with_name("bids-validator-deno")
    report = json.loads(
        subprocess.run([validator, derivative, "--json"], capture_output=True).stdout
    )
    assert [item for item in report["issues"]["issues"] if item["severity"] == "error"] == []
    back = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(lines[0]["outputs"]["cleaned"]))
    assert (
        back.info["bads"],
        back.get_channel_types("P7"),
        list(back.annotations.description),
    ) == (["Pz"], ["emg"], ["left", "right"])
    assert back.get_data("Fp1").std() < 0.6e-6 * SIGNAL[0, : 128 * 40].std()
    assert [line["status"] for line in lines_of(spawn(*command))] == ["skipped"] * 3
    table = root / f"{RUN}_channels.tsv"
    table.write_text(table.read_text().replace("\tbad\t", "\tgood\t"))
    assert sorted(line["status"] for line in lines_of(spawn(*command))) == ["ok", "ok", "skipped"]


def test_sidecars_count_with_inheritance_and_options_over_them(root):
    (root / f"{RUN}_events.tsv").unlink()
    (root / "task-rest_events.tsv").write_text("onset\tduration\ttrial_type\n2\tn/a\tcue\n")
    recording = bsstool.read(root / f"{RUN}_eeg.vhdr")
    assert (2, 0, "cue") in recording.annotations and len(recording.annotations) == 3
    index = recording.channel_names.index("P7")
    assert recording.channels[index].kind == "emg"
    assert bsstool.read(root / f"{RUN}_eeg.vhdr", types="P7=eeg").channels[index].kind == "eeg"


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\t", ";").replace(".", ",").encode("cp1252"),
        lambda text: text.upper().replace("ΜV", "µV").replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: f"Channels\n\n{text}\t\t\t\n".encode(),
    ],
)
def test_a_sidecar_from_a_spreadsheet(root, saved):
    wanted, table = done("info", root / f"{RUN}_eeg.vhdr")["channels"], root / f"{RUN}_channels.tsv"
    table.write_bytes(saved(table.read_text("utf-8-sig")))
    assert done("info", root / f"{RUN}_eeg.vhdr")["channels"] == wanted


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("channels", "Fp2", "Fp9", "channels.tsv, line 3: the recording has no channel 'Fp9'"),
        ("channels", "\tbad\t", "\tbroken\t", "channels.tsv, line 20: the status"),
        ("events", "5.5", "soon", "events.tsv, line 3: 'soon'"),
    ],
)
def test_a_broken_sidecar_is_named_with_its_row(root, kind, old, new, message):
    table = root / f"{RUN}_{kind}.tsv"
    table.write_text(table.read_text().replace(old, new))
    assert message in refused("info", root / f"{RUN}_eeg.vhdr")


def test_an_event_without_an_onset_is_named(root):
    (root / f"{RUN}_events.tsv").write_text("onset\tduration\n1\t0\nn/a\t0\n")
    recording = next(root.glob(f"{RUN}_eeg.[ev][dh][fd]*"))
    assert "line 3: events without an onset" in " ".join(done("info", recording)["warnings"])


def test_a_source_set_is_never_written_into(root):
    assert "did not write" in refused("artifact-remove", root, "--bids", "-o", root)


def test_groups_come_from_participants(tmp_path):
    for index in range(4):
        (folder := tmp_path / f"sub-{index}/eeg").mkdir(parents=True)
        as_raw(10 * index, 10 * index + 10).export(folder / f"sub-{index}_task-a_eeg.edf")
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "participants.tsv").write_text(
        "participant_id\tarm\n" + "".join(f"sub-{i}\t{'ab'[i % 2]}\n" for i in range(4))
    )
    assert run("track-modality", tmp_path, "--bids", "-j", 1).exit_code == 0
    command = (
        "compare-groups",
        tmp_path / "derivatives",
        "--groups",
        tmp_path / "participants.tsv",
        "--permutations",
        0,
    )
    assert "--group-column: arm" in refused(*command)
    assert bsstool.load_result(done(*command, "--group-column", "arm")["outputs"]["hdf5"])[
        "groups"
    ] == list("abab")


def test_runs_whose_channels_differ_fail_and_other_sessions_go_on(tmp_path):
    for name, start in (("a/1", 0), ("a/2", 30), ("b/1", 60), ("b/2", 90)):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        as_raw(start, start + 30).drop_channels(["Cz"] * (name == "b/2")).save(
            tmp_path / f"{name}_raw.fif"
        )
    lines = sorted(
        lines_of(spawn("separate", tmp_path, "--together", "--json")),
        key=lambda line: line["input"],
    )
    assert [line["status"] for line in lines] == ["ok", "ok", "failed", "failed"]
    assert "differ in Cz" in lines[2]["error"]


def test_a_cleaned_set_carries_the_decomposition(tmp_path):
    as_raw(0, 60).export(tmp_path / "a.set")
    line = done("artifact-remove", tmp_path / "a.set", "--format", "same")
    fields, result = (
        loadmat(line["outputs"]["cleaned"], simplify_cells=True)["EEG"],
        bsstool.load_result(line["outputs"]["hdf5"]),
    )
    assert fields["icaweights"] @ fields["icasphere"] == pytest.approx(result.unmixing)
    back = mne.io.read_raw_eeglab(line["outputs"]["cleaned"])
    assert list(back.annotations.description) == [
        "left",
        "right",
    ] and back.annotations.onset.tolist() == [1, 5.5]
    assert not bsstool.read(back).warnings


@needs_data
@pytest.mark.parametrize(
    "name",
    ["ssvep.gdf", "egi.raw", "neuroscan.cnt", "nihon_kohden/MB0400FU.EEG", "eego.xdf", "tiny_bids"],
)
def test_the_other_formats(name, tmp_path):
    path = Path(done("info", DATA / "odd" / name)["input"])
    assert done("separate", DATA / "odd" / name, "-o", tmp_path, "-n", 5)["n_components"] == 5
    recording = bsstool.read(path)
    picks = [i for i, channel in enumerate(recording.channels) if channel.kind == "eeg"]
    if name.endswith("xdf"):
        streams = pytest.importorskip("pyxdf").load_xdf(path)[0]
        wanted = max((np.asarray(stream["time_series"]) for stream in streams), key=np.size).T[
            picks
        ]
    else:
        wanted = (mne.io.read_raw_egi if "egi" in name else mne.io.read_raw)(
            path, **{"data_format": "int16"} if "cnt" in name else {}
        ).get_data(picks) * 1e6
    assert relative_error(recording.read(picks), wanted) < 1e-9


def test_an_xdf_says_which_stream_is_read(tmp_path):
    pytest.importorskip("pyxdf")

    stamps = np.arange(900) / 128
    streams = {"cap": SIGNAL[:6, :900].T, "band": SIGNAL[6:9, :900].T}
    write_xdf(tmp_path / "a.xdf", *((n, "EEG", 128, stamps, value) for n, value in streams.items()))
    assert "1 ('cap') is read. --stream chooses another: 2 ('band')" in " ".join(
        done("info", tmp_path / "a.xdf")["warnings"]
    )
    assert np.array_equal(bsstool.read(tmp_path / "a.xdf", stream="band").read(), SIGNAL[6:9, :900])
