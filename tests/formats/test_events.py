"""Events keep their moment, their columns and their differences."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest
import wfdb
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bsstool
from bsstool.formats.xdf.timing import dropouts
from tests.formats.builders import (
    CODES,
    NAMES,
    SFREQ,
    SIGNAL,
    channels_table,
    set_fields,
    structures,
    write_bids,
    write_set,
    write_vhdr,
    write_xdf,
)
from tests.support import done, write_edf

pytestmark = pytest.mark.filterwarnings("ignore")
mne_bids = pytest.importorskip("mne_bids")
FEW = {"signal": SIGNAL[:4, :1280], "names": NAMES[:4]}
CELLS = st.sampled_from(
    ["None", "null", "NA", "n/a", '"Off', "-1", "0.410", "=1+1", "a,b", "1e3", "é"]
)


def table(path):
    lines = Path(path).read_text("utf-8").splitlines()
    return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))


def derived(path, *options):
    return done("artifact-remove", path, "--bids", *options)["outputs"]


@settings(max_examples=8, suppress_health_check=list(HealthCheck))
@given(st.lists(st.lists(CELLS, min_size=4, max_size=4), min_size=1, max_size=5))
def test_a_derivative_carries_every_name_and_cell(tmp_path_factory, cells):
    root = tmp_path_factory.mktemp("bids")
    text = "onset\tduration\ttrial_type\tRT\trt\tstimID\n"
    text += "".join("\t".join([f"{i}.50", "0", *row]) + "\n" for i, row in enumerate(cells))
    path = write_bids(root, sidecars={"events.tsv": text}, **FEW)
    (root / "task-a_events.json").write_text('{"RT": {"Units": "s"}}')
    people = f"participant_id\tMMSE\nsub-01\t{cells[0][0]}\n"
    (root / "participants.tsv").write_text(people, "utf-8")
    outputs = derived(path)
    assert Path(outputs["events"]).read_text("utf-8") == text
    assert json.loads(Path(outputs["events_json"]).read_text()) == {"RT": {"Units": "s"}}
    assert (root / "derivatives/bsstool/participants.tsv").read_text("utf-8") == people
    assert len(bsstool.read(path).annotations) == len(cells)


def test_mne_bids_reads_the_studys_events_beside_our_mark(tmp_path):
    signal = SIGNAL.copy()
    signal[6, 1000:2000] = 3
    text = "onset\tduration\tvalue\n1\t0\t2\n20\t0\t1\n"
    cleaned = derived(write_bids(tmp_path, sidecars={"events.tsv": text}, signal=signal))["cleaned"]
    back = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(cleaned))
    assert list(back.annotations.description) == ["2", "rebuilt_flat", "1"]


def test_events_that_differed_still_differ_and_none_is_lost(tmp_path):
    markers = ["Stimulus,S  1,129,1,0", "Stimulus,S  2,257,1,0", "Response,R  1,300,1,0"]
    rows = {"1\t0\tstimulus\t1\n2\t0\tstimulus\t2\n": ["stimulus/1", "stimulus/2"]}
    rows[""] = ["Stimulus/S  1", "Stimulus/S  2"]
    for index, (text, wanted) in enumerate(rows.items()):
        sidecars = {"events.tsv": "onset\tduration\ttrial_type\tvalue\n" + text}
        path = write_bids(tmp_path / str(index), sidecars=sidecars, markers=markers, **FEW)
        back = mne.io.read_raw(done("artifact-remove", path)["outputs"]["cleaned"])
        assert list(back.annotations.description) == [*wanted, "Response/R  1"]
        assert len(mne.io.read_raw(derived(path)["cleaned"]).annotations) == 3


@pytest.mark.parametrize(("format", "onset"), [("edf", 108), ("vhdr", 8)])
def test_a_file_with_gaps_and_its_table_share_one_clock(tmp_path, format, onset):
    signals = dict(zip(NAMES[:4], np.rint(SIGNAL[:4, :1280]), strict=True))
    path = tmp_path / "sub-01/eeg/sub-01_task-a_eeg.edf"
    write_edf(
        path, signals, SFREQ, onsets=[*range(5), *range(105, 110)], notes=[b"+108\x14go\x14\0"]
    )
    for text in ("", "onset\tduration\ttrial_type\n108\t0\tgo\n"):
        if text:
            path.with_name("sub-01_task-a_events.tsv").write_text(text)
        outputs = derived(path, "--format", format)
        in_table = [
            float(row["onset"]) for row in table(outputs["events"]) if row["trial_type"] == "go"
        ]
        Path(outputs["events"]).unlink()
        in_file = [a.onset for a in bsstool.read(outputs["cleaned"]).annotations if "go" in a.text]
        assert in_table == in_file == [onset]


def test_a_derivative_with_stimuli_is_valid(tmp_path):
    text = "onset\tduration\ttrial_type\tstim_file\n1\t0\tgo\tfaces/a.png\n"
    path = write_bids(tmp_path, sidecars={"events.tsv": text}, **FEW)
    (tmp_path / "stimuli/faces").mkdir(parents=True)
    (tmp_path / "stimuli/faces/a.png").write_text("picture")
    derived(path)
    command = (
        Path(sys.executable).with_name("bids-validator-deno"),
        tmp_path / "derivatives/bsstool",
    )
    report = json.loads(subprocess.run([*command, "--json"], capture_output=True).stdout)
    assert [item for item in report["issues"]["issues"] if item["severity"] == "error"] == []


def test_a_change_of_format_keeps_the_columns_or_names_them(tmp_path):
    events = [{"type": "go", "latency": 99.0 * i, "rt": 0.25 * i, "hand": "left"} for i in (1, 2)]
    path = write_set(tmp_path / "a.set", events=events, **FEW)
    wanted = [{"rt": 0.25, "hand": "left"}, {"rt": 0.5, "hand": "left"}]
    fif = done("artifact-remove", path)["outputs"]["cleaned"]
    assert list(map(dict, mne.io.read_raw(fif).annotations.extras)) == wanted
    again = done("artifact-remove", fif, "--format", "set")["outputs"]["cleaned"]
    assert [{k: field[k] for k in wanted[0]} for field in set_fields(again)["event"]] == wanted
    assert "events: rt, hand" in " ".join(
        done("artifact-remove", path, "--format", "edf")["warnings"]
    )


def test_epochs_keep_all_their_events(tmp_path):
    events = [
        {"type": kind, "latency": 128.0 * i + at, "duration": 0.0, "epoch": i + 1.0}
        for i in range(10)
        for kind, at in (("stim", 33), ("resp", 70 + i))
    ]
    epochs = [
        {"event": [2.0 * i + 1, 2.0 * i + 2], "eventtype": np.array(["stim", "resp"], object)}
        for i in range(10)
    ]
    path = write_set(tmp_path / "a.set", events=events, trials=10, epoch=structures(epochs), **FEW)
    same, fif = (
        done("artifact-remove", path, "--format", item)["outputs"]["cleaned"]
        for item in ("same", "fif")
    )
    assert set_fields(same)["event"] == events
    responses = [item[-1] for item in mne.read_epochs(fif).get_annotations_per_epoch()]
    assert [response[0] for response in responses] == pytest.approx(
        (37 + np.arange(10)) / SFREQ, abs=1e-3
    )
    again = done("artifact-remove", fif, "--format", "set")["outputs"]["cleaned"]
    assert [field["latency"] for field in set_fields(again)["event"]] == [
        event["latency"] for event in events
    ]


def test_a_numeric_boundary_is_a_gap(tmp_path):
    events = [{"type": 1.0, "latency": 9.0}, {"type": -99.0, "latency": 640.5}]
    gaps = done("info", write_set(tmp_path / "a.set", events=events, **FEW))["gaps"]
    assert gaps == [{"onset": 5, "duration": 0}]


@pytest.mark.parametrize("format", ["same", "edf", "bdf", "fif", "set", "wfdb", "csv"])
def test_trigger_codes_stay(tmp_path, format):
    signal, names = np.vstack([SIGNAL[:4], CODES]), [*NAMES[:4], "Trigger"]
    types = channels_table(dict.fromkeys(NAMES[:4], "EEG") | {"DIN1": "TRIG"})
    for path in (
        write_vhdr(tmp_path / "a.vhdr", signal, names, units={"Trigger": ""}),
        write_bids(
            tmp_path / "b",
            sidecars={"channels.tsv": types},
            signal=signal,
            names=[*names[:4], "DIN1"],
        ),
    ):
        cleaned = done("artifact-remove", path, "--format", format)["outputs"]["cleaned"]
        assert bsstool.read(cleaned, types=f"{bsstool.read(path).channel_names[-1]}=stim").read()[
            -1
        ] == pytest.approx(CODES)


def test_a_marker_keeps_its_channel_and_is_no_beat(tmp_path):
    markers = ["Stimulus,S  1,9,1,0", "Bad Interval,x,99,50,2"]
    fif = done("artifact-remove", write_vhdr(tmp_path / "a.vhdr", markers=markers, **FEW))[
        "outputs"
    ]["cleaned"]
    raw = mne.io.read_raw(fif)
    assert raw.annotations.ch_names.tolist() == [(), ("Fp2",)]
    raw.annotations.rename({"Stimulus/S  1": "S  1"})
    raw.save(tmp_path / "b_raw.fif")
    header = done("artifact-remove", tmp_path / "b_raw.fif", "--format", "wfdb")["outputs"][
        "cleaned"
    ]
    found = wfdb.rdann(header.removesuffix(".hea"), "atr")
    assert (found.symbol[0], found.aux_note[0]) == ('"', "S  1")


@pytest.mark.parametrize(("lost", "jitter"), [(1, 0), (3, 0.1), (40, 3), (400, 3), (0, 3)])
def test_a_dropout_is_found_however_short_and_jitter_is_none(lost, jitter):
    ticks = np.arange(6000) + lost * (np.arange(6000) >= 2500)
    late = np.repeat(np.random.default_rng(0).exponential(jitter, 600), 10)
    assert dropouts((1.0001 * ticks + late) / 200, 200).tolist() == [2500] * bool(lost)


def test_xdf_markers_stay_on_their_samples(tmp_path):
    pytest.importorskip("pyxdf")
    stamps = 1000 + (np.arange(2000) + 30 * (np.arange(2000) >= 900)) / SFREQ
    marked = [0, 500, 899, 900, 1900]
    path = write_xdf(
        tmp_path / "a.xdf",
        ("amp", "EEG", SFREQ, stamps, SIGNAL[:4, :2000].T),
        ("cues", "Markers", 100, stamps[marked] - 0.001, list("abcde")),
        ("eye", "Gaze", 0, stamps[::2], np.ones((1000, 2))),
    )
    assert [item["duration"] for item in done("info", path)["gaps"]] == [pytest.approx(30 / SFREQ)]
    own = mne.io.read_raw(done("artifact-remove", path)["outputs"]["cleaned"]).annotations
    assert [round(a["onset"] * SFREQ) for a in own if len(a["description"]) == 1] == marked
    assert len(own) == len(marked) + 1
