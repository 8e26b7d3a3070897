"""What a header says about the samples is obeyed or refused, and damage gives a clear error."""

import errno
import json

import mne
import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import bsstool
from bsstool.formats.wfdb import entries
from bsstool.formats.writing import write_recording
from tests.formats import fuzzing
from tests.formats.builders import MARKED, NAMES, SFREQ, SIGNAL, write_bids, write_vhdr
from tests.support import done, refused, run, small_edf

STEPS = np.rint(SIGNAL * 10).astype("<i2")
TEXT = "\n".join(f"{n} {' '.join(map(str, row))}" for n, row in zip(NAMES, STEPS, strict=True))
COMMAS = "names\n" + "\n".join(" ".join(f"{own},0" for own in row) for row in STEPS.T)
VECTORIZED = {"MULTIPLEXED": f"VECTORIZED\nDataPoints={STEPS.shape[1]}"}
LAYOUTS = {
    "offset": ({"INT_16": "INT_16\nDataOffset=6"}, bytes(6) + STEPS.T.tobytes(), 0),
    "trailer": (
        VECTORIZED | {"INT_16": "INT_16\nTrailerSize=380"},
        STEPS.tobytes() + bytes(380),
        0,
    ),
    "unsigned": ({"INT_16": "UINT_16"}, (STEPS.T + 40_000.0).astype("<u2").tobytes(), 4000),
    "rows": (VECTORIZED | {"BINARY": "ASCII\nSkipColumns=1"}, TEXT.encode(), 0),
    "commas": ({"BINARY": "ASCII\nSkipLines=1\nDecimalSymbol=,"}, COMMAS.encode(), 0),
}


def edited(folder, changes, **options):
    path = write_vhdr(folder / "a.vhdr", binary=("<i2", "BinaryFormat=INT_16"), **options)
    for old, new in changes.items():
        path.write_text(path.read_text("utf-8").replace(f"={old}", f"={new}"), "utf-8")
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_brainvisions_layouts_are_read_and_copied(tmp_path, layout):
    changes, content, offset = LAYOUTS[layout]
    path = edited(tmp_path, changes)
    path.with_suffix(".eeg").write_bytes(content)
    np.testing.assert_allclose(bsstool.read(path).read(), STEPS / 10 + offset, atol=1e-3)
    options = "--remove", "ocular", "--force", "--format"
    copy = done("artifact-remove", path, *options, "same")["outputs"]["cleaned"]
    plain = done("artifact-remove", path, *options, "fif")["outputs"]["cleaned"]
    wanted = mne.io.read_raw(plain, verbose="error").get_data(units="uV")
    np.testing.assert_allclose(bsstool.read(copy).read(), wanted, atol=0.06)


@pytest.mark.parametrize(
    "key", ["DataType=FREQUENCYDOMAIN", "Layers=2", "SegmentHeaderSize=8", "ChannelOffset=4"]
)
def test_other_keys_are_refused_by_name(tmp_path, key):
    assert key in refused("info", edited(tmp_path, {"BINARY": f"BINARY\n{key}"}))


def test_ansi_markers(tmp_path):
    path = edited(tmp_path, {}, markers=["Comment,Größe €,129,1,0"])
    for own in (path, path.with_suffix(".vmrk")):
        own.write_bytes(own.read_text("utf-8").replace("UTF-8", "ANSI").encode("cp1252"))
    assert [annotation.text for annotation in bsstool.read(path).annotations] == ["Comment/Größe €"]


def wfdb_record(folder, *kept):
    options = {"p_signal": MARKED.T, "fmt": ["16"] * len(NAMES), "write_dir": str(folder)}
    wfdb.wrsamp("a", SFREQ, ["uV"] * len(NAMES), NAMES, **options)
    (folder / "a.atr").write_bytes(entries.encoded(kept))
    return folder / "a.hea"


def test_a_copy_keeps_every_wfdb_annotation_as_it_was(tmp_path):
    notes = b"## time resolution: 1000", b"## annotation type definitions", b"42 c contraction"
    kept = [entries.Entry(0, 22, item) for item in (*notes, b"## end of definitions", b"supine")]
    kept += [entries.Entry(3602, 1, num=-5), entries.Entry(9000, 42, "Größe".encode("latin-1"))]
    path = wfdb_record(tmp_path, *kept)
    found = [(annotation.onset, annotation.text) for annotation in bsstool.read(path).annotations]
    assert found == [(0, "supine"), (3.602, "N"), (9, "c Größe")]
    line = done("artifact-remove", path, "--annotate", "--format", "same")
    copy = wfdb.rdann(line["outputs"]["cleaned"].removesuffix(".hea"), "atr")
    own = [row for row in zip(copy.sample, copy.symbol, copy.num, strict=True) if row[1] != '"']
    assert (copy.fs, own) == (1000, [(3602, "N", -5), (9000, "c", 0)])
    assert len(copy.sample) > 2 and any("as comments" in item for item in line["warnings"])


def test_a_note_that_wfdb_never_returns_from(tmp_path):
    path = wfdb_record(tmp_path, entries.Entry(0, 22, b"## annotator: x"), entries.Entry(128, 1))
    assert [annotation[::2] for annotation in bsstool.read(path).annotations] == [(1, "N")]


SMALL = st.integers(-128, 127)


@given(
    st.lists(
        st.builds(
            entries.Entry,
            st.integers(0, 2**33),
            st.integers(0, 58),
            st.binary(max_size=255),
            SMALL,
            st.integers(0, 255),
            SMALL,
        )
    )
)
def test_any_entries_come_back(kept):
    assert entries.parse(entries.encoded(kept)) == kept


@pytest.mark.parametrize("kind", fuzzing.SAMPLES)
def test_damaged_files_are_read_or_refused_in_time(tmp_path, kind):
    assert fuzzing.failures(kind, tmp_path, range(30)) == []


def test_an_absurd_physical_range_is_named(tmp_path):
    path = small_edf(tmp_path / "a.edf")
    content = bytearray(path.read_bytes())
    place = 256 + int(content[252:256]) * 112
    content[place : place + 8] = b"1e300   "
    path.write_bytes(content)
    assert "physical max" in refused("separate", path).lower()


def test_late_onsets_in_fif_are_announced(tmp_path):
    info = mne.create_info(NAMES, 1000, "eeg")
    raw = mne.io.RawArray(SIGNAL / 1e6, info, first_samp=72_000_000, verbose="error")
    raw.set_annotations(mne.Annotations([1.004], [0], ["go"]))

    warnings = write_recording(bsstool.read(raw), tmp_path / "a_raw.fif", "fif", [0])
    assert any("samples off" in warning for warning in warnings)


def test_a_full_disk_is_not_blamed_on_the_recording(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr("bsstool.dispatch.outputs.write_reports", fail)
    message = refused("separate", small_edf(tmp_path / "a.edf"))
    assert "a disk is full" in message and "TMPDIR" in message


def test_a_derivative_keeps_what_its_user_added(tmp_path):
    sidecars = {"events.tsv": "onset\tduration\ttrial_type\n1\t0\tgo\n"}
    sidecars["events.json"] = '{"trial_type": {"Levels": {"go": "g"}}}'
    write_bids(tmp_path, sidecars=sidecars, signal=MARKED)
    scans = "filename\tacq_time\neeg/sub-01_task-a_eeg.vhdr\t1920-01-02T03:04:05\n"
    (tmp_path / "sub-01/sub-01_scans.tsv").write_text(scans)
    outputs = done("artifact-remove", tmp_path, "--bids")["outputs"]
    root = tmp_path / "derivatives/bsstool"
    cleaned = scans.replace("_eeg.", "_desc-picardCleaned_eeg.")
    cleaned = cleaned.replace("time\n", "time\treview\n").replace(":05\n", ":05\tpending\n")
    assert (root / "sub-01/sub-01_scans.tsv").read_text() == cleaned
    with open(outputs["events"]) as table, open(outputs["events_json"]) as columns:  # noqa: PTH123
        used = {line.split("\t")[2].strip() for line in list(table)[1:]}
        assert len(used) > 1 and used == set(json.load(columns)["trial_type"]["Levels"])
    about = json.loads((root / "dataset_description.json").read_text())
    about = {"Authors": ["A" * 600], **about, "Name": "Mine"}
    edits = {"README": "Mine.\n", "dataset_description.json": json.dumps(about)}
    for name, text in (edits | {"participants.tsv": "participant_id\tscore\nsub-01\t7\n"}).items():
        (root / name).write_text(text)
    write_bids(tmp_path, "sub-02_task-a_eeg")
    for _ in range(2):
        again = run("artifact-remove", tmp_path, "--bids")
        assert again.exit_code == 0 and "README was changed" in again.stderr
        assert {name: (root / name).read_text() for name in edits} == edits
        assert (root / "participants.tsv").read_text().split() == [
            *("participant_id", "score", "sub-01", "7", "sub-02", "n/a")
        ]
