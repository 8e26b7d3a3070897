"""The shortcuts that long and fast-sampled recordings take, against the plain way."""

import edfio
import mne
import numpy as np
import pytest
from scipy.signal import fftconvolve

import bsstool
from bsstool.cleaning.bands import BRAIN_TOP, Bands
from bsstool.decomposition import fitting
from bsstool.methods.measures import amari_distance
from bsstool.numerics import spool
from bsstool.prepare.drift import DriftFilter
from bsstool.prepare.filters import Band, band_kernel
from bsstool.recording.single import read_single
from tests.support import mixed_noise, relative_error, write_edf


@pytest.mark.parametrize(("sfreq", "edge"), [(160, 1.0), (250, 2.0), (500, 0.1), (2048, 1.0)])
@pytest.mark.parametrize("n_valid", [1, 5003])
def test_the_drift_filter_is_the_convolution(sfreq, edge, n_valid):
    kernel = band_kernel(Band(edge), sfreq)
    t = np.arange(len(kernel) - 1 + n_valid) / sfreq
    waves = np.sin(2 * np.pi * np.array([[0.3], [0.7], [1], [3], [10], [50]]) * edge * t + 1)
    signal = waves + 20 * edge * t
    found = DriftFilter(kernel)(signal.astype(np.float32))
    assert DriftFilter.suits(Band(edge), kernel)
    assert found == pytest.approx(fftconvolve(signal, kernel[None], "valid"), abs=1e-3)


@pytest.mark.parametrize("band", [Band(5), Band(1, 40), Band(1, 0, (50,)), Band()])
def test_other_bands_are_convolved(band):
    assert not DriftFilter.suits(band, band_kernel(band, 1000))


def test_the_components_of_a_long_recording_are_those_of_mnes_filter():
    signal = mixed_noise(n_channels=8, n_samples=600_000) + np.linspace(1e4, 2e4, 600_000)
    result = bsstool.separate(signal, "pca", sfreq=256, types="eeg")
    filtered = mne.filter.filter_data(signal, 256, 1, None)
    wanted = result.unmixing @ (filtered - filtered.mean(axis=1, keepdims=True))
    inner = slice(500, -500)
    assert relative_error(result.components[:, inner], wanted[:, inner]) < 1e-3
    assert result.components.std(axis=1, dtype=float) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("sfreq", [1000, 2048, 5000])
def test_a_thinned_spectrum_holds_the_slow_bands_and_no_alias(sfreq):
    t = np.arange(10 * sfreq + 3) / sfreq
    rate = sfreq / Bands(np.ones((1, len(t))), sfreq, BRAIN_TOP).stride
    slow = np.sin(2 * np.pi * np.array([[10], [120]]) * t)
    signal = (slow + np.sin(2 * np.pi * (rate - 60) * t)).astype(np.float32)
    found = Bands(signal, sfreq, BRAIN_TOP).signal(4, BRAIN_TOP)
    assert rate < sfreq
    assert found[:, 3 * sfreq : -3 * sfreq] == pytest.approx(
        slow[:, 3 * sfreq : -3 * sfreq], abs=2e-3
    )


@pytest.mark.parametrize("most_in_memory", [0, 1 << 22])
def test_a_spool_is_the_sum_of_what_was_added(monkeypatch, most_in_memory):
    monkeypatch.setattr(spool, "_MOST_IN_MEMORY", most_in_memory)
    rng, own, wanted = np.random.default_rng(0), spool.Spool(300, 5000), np.zeros((300, 5000))
    for start, length, rank in [(900, 2500, 3), (0, 1024, None), (3000, 1500, 400), (950, 9, 1)]:
        values = rng.normal(size=(rank or 300, length)).astype(np.float32)
        topographies = rank and rng.normal(size=(300, rank)).astype(np.float32)
        own.add(own.stored(start, values, topographies))
        wanted[:, start : start + length] += topographies @ values if rank else values
    for span in [(0, 5000), (955, 957), (1023, 3073), (4500, 5000)]:
        left = wanted[:, slice(*span)].copy()
        for part, place in own.parts(span):
            left[:, place] -= part
        assert np.abs(left).max() < 1e-4


@pytest.mark.parametrize(("width", "reader"), [(2, edfio.read_edf), (3, edfio.read_bdf)])
def test_single_precision_keeps_a_small_signal_on_a_large_offset(tmp_path, width, reader):
    digital = mixed_noise() + (1 << (8 * width - 2))
    signals = dict(zip(("Fp1", "Fp2", "O1", "O2"), digital, strict=True))
    path = write_edf(
        tmp_path / f"a.{'e' if width == 2 else 'b'}df",
        signals,
        100,
        width=width,
        unit="mV",
        low=-262,
        high=263,
    )
    values, offsets = read_single(bsstool.read(path), [3, 0, 1], (150, 1777))
    wanted = np.array([1000 * reader(path).signals[row].data[150:1777] for row in (3, 0, 1)])
    assert values.dtype == np.float32
    assert np.abs(values + offsets - wanted).max() < 1e-5 * wanted.std(axis=1).min()


def test_single_samples_from_all_over_separate_better_than_as_many_in_pieces(monkeypatch):
    rng = np.random.default_rng(0)
    sources = fftconvolve(rng.laplace(size=(8, 50_000)) ** 3, np.hanning(30)[None], "same")
    mixing = rng.normal(size=(8, 8))
    given = {"sfreq": 256, "types": "eeg", "fit_samples": 10_000}
    scattered = bsstool.separate(mixing @ sources, **given)
    monkeypatch.setattr(fitting, "scattered_samples", lambda *_: None)
    pieces = bsstool.separate(mixing @ sources, **given)
    distances = [amari_distance(item.unmixing @ mixing) for item in (scattered, pieces)]
    assert scattered.attrs["n_fitted"] <= 10_000
    assert distances[0] < 0.7 * distances[1]
