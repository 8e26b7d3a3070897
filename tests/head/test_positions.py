"""One head frame, from names, montages, files and digitised heads."""

import mne
import numpy as np
import pytest

import bsstool
from benchmarks.cleaning import blinks
from benchmarks.common import DATA
from bsstool.head.electrodes import position_of
from bsstool.head.interpolation import spline_weights
from bsstool.head.montages import load_montage
from tests.support import SAMPLES, needs_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SAMPLE = SAMPLES / "eeg.edf"
NAMES = bsstool.read(SAMPLE).channel_names
REAL = load_montage("standard_1005")
POINTS = np.array([REAL.points[name] for name in NAMES])


def degrees_off(recording):
    wanted = np.array([position_of(name) for name in NAMES])
    cosines = np.vecdot(np.array([channel.position for channel in recording.channels]), wanted)
    return np.degrees(np.arccos(np.minimum(cosines, 1))).max()


def elc(path, turn):
    rows = np.vstack([REAL.fiducials, POINTS]) @ turn * 1000
    lines = ["UnitPosition\tmm", f"NumberPositions=\t{len(rows)}", "Positions"]
    lines += [" ".join(map(str, row)) for row in rows] + ["Labels", "Nz", "LPA", "RPA", *NAMES]
    path.write_text("\n".join(lines) + "\n")
    return str(path)


def table(path, points, names=NAMES):
    rows = ["\t".join([name, *map(str, point)]) for name, point in zip(names, points, strict=True)]
    path.write_text("\n".join(["name\tx\ty\tz", *rows, "ECG\tn/a\tn/a\tn/a"]))
    return str(path)


def numbered(path, names):
    raw = mne.io.read_raw(path, preload=True).rename_channels(lambda name: name.strip("."))
    places = {name.lower(): point for name, point in REAL.points.items()}
    raw.set_montage(
        mne.channels.make_dig_montage({n: places[n.lower()] for n in raw.ch_names}, *REAL.fiducials)
    )
    return raw.rename_channels(
        {name: f"EEG {i:03}" for i, name in enumerate(raw.ch_names)} if not names else {}
    )


@pytest.mark.parametrize("montage", ["standard_1005", "biosemi64", "easycap-M1"])
def test_standard_montages_agree_with_the_names(montage):
    recording = bsstool.read(SAMPLE, montage=montage)
    assert degrees_off(recording) < 12 and not recording.warnings
    assert bsstool.remove_artifacts(recording).removed == bsstool.remove_artifacts(SAMPLE).removed


def test_fiducials_fix_the_frame(tmp_path):
    nose_first = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    ras, als = (
        bsstool.read(SAMPLE, montage=elc(tmp_path / "a.elc", turn))
        for turn in (np.eye(3), nose_first)
    )
    assert not als.warnings and degrees_off(als) < 12
    assert np.allclose(*([c.position for c in item.channels] for item in (ras, als)), atol=1e-6)


def test_stored_positions_with_numbered_channels_and_back_again():
    recording = bsstool.read(numbered(SAMPLE, names=False))
    assert degrees_off(recording) < 12
    again = (
        bsstool.read(SAMPLE).to_raw().rename_channels({n: f"EEG {i}" for i, n in enumerate(NAMES)})
    )
    assert degrees_off(bsstool.read(again)) < 0.1


def test_a_digitisation_and_an_electrode_table_are_read(tmp_path):
    numbered(SAMPLE, names=True).get_montage().save(tmp_path / "cap-dig.fif")
    for montage in (str(tmp_path / "cap-dig.fif"), table(tmp_path / "electrodes.tsv", POINTS)):
        assert degrees_off(bsstool.read(SAMPLE, montage=montage)) < 16


@pytest.mark.parametrize(
    ("points", "word"),
    [
        (POINTS * [1, 1, 0], "one plane"),
        (POINTS * np.linspace(0.2, 3, 19)[:, None], "sphere"),
        (POINTS * [-1, 1, 1], "contradict"),
        (POINTS[[2, 1, 0, *range(3, 19)]], "contradict the names of Fp1, O1"),
    ],
)
def test_impossible_or_contradictory_positions_get_a_warning(tmp_path, points, word):
    recording = bsstool.read(SAMPLE, montage=table(tmp_path / "a.tsv", points))
    assert word in " ".join(recording.warnings) and degrees_off(recording) < 25


def test_the_spline_equals_mnes():
    from mne.channels.interpolation import _make_interpolation_matrix

    places = np.array([position_of(name) for name in NAMES])
    wanted = _make_interpolation_matrix(places[1:], places[:1])
    assert spline_weights(places[1:], places[:1], stiffness=4) == pytest.approx(wanted, abs=1e-4)


@needs_data
@pytest.mark.parametrize("run", [3, 4, 5])
def test_the_motor_runs_lose_their_blinks_with_positions_from_any_source(run):
    path = DATA / f"eeg/motor/S001R0{run}.edf"
    sources = [
        (path, None),
        (path, "standard_1005"),
        (path, "easycap-M1"),
        (numbered(path, names=False), None),
    ]
    before = blinks.volunteer(path)
    peaks, count = blinks.find_blinks(before), before.signal.shape[1]
    for own, montage in sources:
        cleaned = bsstool.remove_artifacts(own, montage=montage).cleaned.read()[:, :count]
        assert abs(blinks.share_left(before, before._replace(signal=cleaned), peaks)) < 0.2
