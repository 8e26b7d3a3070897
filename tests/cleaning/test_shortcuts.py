"""What a cleaning does for speed, against the plain way."""

import os
import signal
import sys

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.signal import detrend

import bsstool
from bsstool.cleaning.bands import BRAIN_TOP, Bands, PiecewiseBands
from bsstool.cleaning.channels.muscle.frames import Frames
from bsstool.numerics import spool
from bsstool.numerics.arrays import interpolated, median, moving_mean, quantile
from bsstool.numerics.local_regression import local_lines
from bsstool.runtime import forks
from bsstool.runtime.errors import BssError
from bsstool.simulate.eeg import eeg
from tests.support import done, lines_of, relative_error, spawn

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
needs_forks = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores"
)


@pytest.mark.parametrize(("sfreq", "highest"), [(160, np.inf), (2048, 75), (2048, np.inf)])
def test_frames_are_the_spectra_of_detrended_windows(sfreq, highest):
    hop = sfreq // 8
    noise = np.random.default_rng(0).normal(size=(2, 10 * hop + 3)).cumsum(axis=1)
    frames = Frames(noise.astype(np.float32), sfreq, [(0, noise.shape[1])], highest)
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    wanted = np.fft.rfft(detrend(noise[:, 3 * hop : 5 * hop]) * window, norm="ortho")
    kept = np.fft.rfftfreq(2 * hop, 1 / sfreq) <= highest
    assert relative_error(frames.spectra[..., 4], wanted[:, kept]) < 1e-4


@pytest.mark.parametrize("half", [1, 2, 7, 16, 63, 64, 200])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_moving_mean_is_that_of_a_mirrored_window(half, dtype):
    signal = np.random.default_rng(0).normal(size=(3, 150)).astype(dtype)
    wanted = uniform_filter1d(signal.astype(float), 2 * half + 1, mode="mirror")
    assert moving_mean(signal, half) == pytest.approx(wanted, abs=1e-6)


def test_rows_are_interpolated_as_numpy_does_each():
    signal, places = np.random.default_rng(0).normal(size=(3, 20)), np.linspace(-2, 22, 77)
    wanted = np.array([np.interp(places, np.arange(20), row) for row in signal])
    assert interpolated(signal, places) == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("count", [1, 2, 7, 256, 257, 1000])
def test_medians_and_quantiles_are_numpys(count):
    values = np.random.default_rng(0).normal(size=(3, count))
    assert median(values) == pytest.approx(np.median(values, axis=1))
    for share in (0, 0.3, 0.999, 1):
        assert quantile(values, share) == pytest.approx(np.quantile(values, share, axis=1))


@pytest.mark.parametrize("frame", [0, 1, 40, 79])
def test_local_lines_are_weighted_least_squares(frame):
    rng, lags = np.random.default_rng(0), np.arange(80) - frame
    values, weights = lags / 9 + rng.normal(size=(80, 2)) @ [1, 1j], rng.uniform(0.2, 1, 80)
    window = weights * np.exp(-0.5 * (lags / 6) ** 2)
    found = local_lines(values[None], weights, 6)
    for smooth, counted in zip(found, (window, window * (abs(lags) > 1)), strict=True):
        intercept = np.polyfit(lags, values, 1, w=np.sqrt(counted))[1]
        assert smooth[0, frame] == pytest.approx(intercept, abs=0.03)  # its slope is damped


@pytest.mark.parametrize("width", [1.25, 7.5, 50])
@pytest.mark.parametrize("weight", [0, 1e-30, 1e-9, 1e-5])
def test_local_lines_stay_in_bounds_where_there_is_next_to_no_weight(width, weight):
    weights = np.where(np.arange(600) < 300, 0.6, weight)
    assert np.abs(local_lines(np.full((1, 600), 100 + 0j), weights, width)).max() < 110


@pytest.mark.parametrize("stride", [1, 4])
def test_pieces_that_are_filtered_together_come_out_as_each_does_alone(stride):
    signal = np.random.default_rng(0).normal(size=(3, 1400)).astype(np.float32)
    pieces = [(0, 200), (200, 400), (400, 401), (401, 403), (403, 1200), (1200, 1400)]
    on_grid = [(start + -start % stride, stop) for start, stop in pieces]
    alone = [Bands(signal[:, a:b], 100, BRAIN_TOP) for a, b in on_grid if a < b]
    wanted = np.hstack([bands.signal(1, 8, stride) for bands in alone])
    together = PiecewiseBands(signal, 100, pieces).signal(1, 8, stride)
    assert together == pytest.approx(wanted, abs=1e-5)


def test_a_dense_cap_gets_a_whole_basis_though_only_its_leading_part_is_fitted():
    mixture = eeg(0, 128 * 180, 96, sfreq=128.0)
    _, recorded, clean = mixture.read()
    given = {"sfreq": 128, "channel_names": mixture.channels}
    rough, full = (
        bsstool.remove_artifacts(recorded, **given, n_components=n) for n in (None, "all")
    )
    assert rough.unmixing @ rough.mixing == pytest.approx(np.eye(len(full.unmixing)), abs=1e-6)
    errors = [relative_error(item.cleaned.read(), clean) for item in (rough, full)]
    assert errors[0] < min(1.15 * errors[1], 0.4 * relative_error(recorded, clean))


@needs_forks
@pytest.mark.parametrize(
    ("scenario", "format", "flags"),
    [("eeg", "edf", []), ("eeg", "csv", []), ("ecg-af", "edf", ["--remove", "ventricular"])],
)
def test_a_long_cleaning_is_the_same_on_one_core_and_on_all(tmp_path, scenario, format, flags):
    size = ["--duration", 730, "--sfreq", 128, "--format", format, "--no-truth"]
    path = done("simulate", scenario, *size, "-o", tmp_path)["outputs"]["recording"]
    one = {min(os.sched_getaffinity(0))}
    found = []
    for name, limit in (("one", lambda: os.sched_setaffinity(0, one)), ("all", None)):
        job = ["artifact-remove", path, *flags, "--json", "-o", tmp_path / name]
        (line,) = lines_of(spawn(*job, preexec_fn=limit))
        with bsstool.load_result(line["outputs"]["hdf5"]) as result:
            beats = list(result.get("atrial/beats", []))
        found.append((bsstool.read(line["outputs"]["cleaned"]).read().tobytes(), beats))
    assert found[0] == found[1]
    assert found[0][0] != bsstool.read(path).read().tobytes()
    assert len(beats) > 500 or not flags


@pytest.fixture
def with_forks(monkeypatch):
    monkeypatch.setattr(forks, "_is_allowed", True)
    monkeypatch.setattr(forks, "thread_count", lambda: 2)


@needs_forks
def test_forks_answer_in_order_and_pass_an_error_on(with_forks):
    answers = list(forks.fork_stream(lambda item: (item, os.getpid()), range(9)))
    assert [item for item, _ in answers] == list(range(9))
    assert len({pid for _, pid in answers} - {os.getpid()}) == 2
    with pytest.raises(ZeroDivisionError):
        list(forks.fork_stream(lambda item: 1 / (item - 5), range(9)))


@needs_forks
@pytest.mark.parametrize("most_in_memory", [0, 1 << 30])
def test_forks_write_to_one_spool_at_the_same_time(with_forks, monkeypatch, most_in_memory):
    monkeypatch.setattr(spool, "_MOST_IN_MEMORY", most_in_memory)
    wanted = np.random.default_rng(0).normal(size=(4, 40_000)).astype(np.float32)
    shared, found = spool.Spool(*wanted.shape), np.zeros_like(wanted)
    starts = range(0, 40_000, 20)
    for terms in forks.fork_stream(lambda at: shared.stored(at, wanted[:, at : at + 20]), starts):
        shared.add(terms)
    for part, place in shared.parts((0, 40_000)):
        found[:, place] += part
    assert np.array_equal(found, wanted)


@needs_forks
def test_a_killed_fork_is_an_error_and_no_short_result(with_forks):
    def work(item):
        return os.kill(os.getpid(), signal.SIGKILL) if item == 5 else item

    with pytest.raises(BssError, match="was killed"):
        list(forks.fork_stream(work, range(9)))
