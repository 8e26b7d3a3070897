"""A noisy reference, sweat, and rhythmic movement."""

import numpy as np

from bsstool.numerics.arrays import Array, joined, mask_of, median, runs
from bsstool.quality.excerpt import Excerpt
from bsstool.quality.setup.fault import SetupFault, setup_fault, spans_of

_LEAST_CHANNELS = 6
_LEAST_SHARE = 0.1  # of the time
_REFERENCE_BANDS = ((1.0, 8.0), (8.0, 45.0))  # Hz
_REFERENCE_SIZE = 4.0  # the power of what all channels share, over a typical one's own
_REFERENCE_SPREAD = 0.12  # of the channels' gains on that; a source in the head has more
_SWEAT_BAND, _DELTA_BAND = (0.1, 0.6), (1.0, 4.0)  # Hz
_SWEAT_SIZE = 4.0  # the slow power over that of a typical channel at 1–30 Hz, and
_SWEAT_MICROVOLTS, _SWEAT_OVER_DELTA = 30.0, 12.0  # its least SD, and its power over that in delta
_SWEAT_OWN = 0.3  # the share of it that the likest other channel does not explain
_STEP_BAND = (0.8, 3.3)  # Hz
_STEP_PROMINENCE, _HARMONIC_PROMINENCE = 8.0, 2.5  # over the flanks
_STEP_SIZE = 0.3  # its power, over a typical channel's besides it
_MOST_FOCAL = 10.0  # its power in the strongest channel, over that in the median one
_STEADY_HERTZ, _STEADY_WINDOWS = 0.07, 4


def _lasting(is_suspect: Array, least: int) -> Array:
    """Runs of `least` windows or more, with brief pauses closed; none if they are rare."""
    found = mask_of(joined(runs(is_suspect, least), least), len(is_suspect))
    return found & (found.mean() >= _LEAST_SHARE)


def noisy_reference(excerpt: Excerpt, sound: Array) -> list[SetupFault]:
    """What the reference electrode picks up is in every channel, and exactly alike in all."""
    if len(sound) < _LEAST_CHANNELS:
        return []
    is_noisy, sizes = np.zeros(len(excerpt.window_starts), bool), 0
    for band in _REFERENCE_BANDS:
        spectra = excerpt.spectra[sound[:: -(-len(sound) // 24)], :, excerpt.bins(*band)]
        common = spectra.mean(axis=0)
        own, power = spectra - common, np.vecdot(common, common).real + 1e-20
        spread = np.std(np.vecdot(common, own).real / power, axis=0)
        is_large = power > _REFERENCE_SIZE * np.median(np.vecdot(own, own).real, axis=0)
        is_large &= power > _REFERENCE_SIZE * excerpt.power_on_average
        is_noisy, sizes = is_noisy | (is_large & (spread < _REFERENCE_SPREAD)), sizes + power
    is_noisy = _lasting(is_noisy, 4)
    if not is_noisy.any():
        return []
    text = (
        f"All channels share {np.sqrt(np.median(np.compress(is_noisy, sizes))):.0f} µV of the same "
        "signal {when}, so the reference electrode is probably loose or noisy. The average "
        "reference cures that: analyse on it, and check the electrode."
    )
    spans = spans_of(excerpt, is_noisy, excerpt.window_starts, excerpt.window_length)
    return [setup_fault(excerpt, "reference", text, spans=spans)]


def sweat(excerpt: Excerpt, sound: Array) -> list[SetupFault]:
    """Waves slower than the brain's. Unlike the eyes', they differ from electrode to electrode."""
    starts, length, frequencies, spectra = excerpt.slow_spectra
    if len(sound) < _LEAST_CHANNELS or len(starts) < 3:
        return []
    slow, delta = (
        spectra[sound, :, slice(*np.searchsorted(frequencies, band))]
        for band in (_SWEAT_BAND, _DELTA_BAND)
    )
    slow, delta = (
        item - median(item.real.T).T - 1j * median(item.imag.T).T for item in (slow, delta)
    )
    power = np.vecdot(slow, slow).real
    is_large = power > max(_SWEAT_SIZE * excerpt.power_on_average, _SWEAT_MICROVOLTS**2)
    is_large &= power > _SWEAT_OVER_DELTA * np.vecdot(delta, delta).real
    rows, is_sweaty = [], np.zeros(len(starts), bool)
    for row in np.flatnonzero(is_large.mean(axis=1) > 2 * _LEAST_SHARE):
        lasting = _lasting(is_large[row], 3)
        waves = slow[:, lasting] / np.sqrt(power[:, lasting, None] + 1e-20)
        likeness = np.abs(np.vecdot(waves, waves[row]).real.sum(axis=1)) / max(lasting.sum(), 1)
        if lasting.any() and 1 - np.delete(likeness, row).max() ** 2 > _SWEAT_OWN:
            rows.append(row)
            is_sweaty |= lasting
    if len(rows) < 2:  # one alone is a loose electrode
        return []
    size = np.sqrt(np.median(power[rows][:, is_sweaty]))
    text = (
        f"Slow waves of {size:.0f} µV lie under {{channels}} {{when}}, as sweat makes them. A "
        "high-pass at 1 Hz hides them, but slow potentials there are lost. Cool the room, and dry "
        "the skin."
    )
    spans = spans_of(excerpt, is_sweaty, starts, length)
    return [setup_fault(excerpt, "sweat", text, sound[rows].tolist(), spans)]


def rhythmic_movement(excerpt: Excerpt, sound: Array) -> list[SetupFault]:
    """Steps keep their pace and their shape for half a minute, which the brain's delta does not."""
    starts, length, frequencies, spectra = excerpt.slow_spectra
    if len(starts) < _STEADY_WINDOWS or frequencies[-1] < 2.5 * _STEP_BAND[1]:
        return []
    by_channel = np.square(np.abs(spectra[sound]))
    power, windows = np.median(by_channel, axis=0), np.arange(len(starts))[:, None]
    low, high = np.searchsorted(frequencies, _STEP_BAND)
    peak = low + power[:, low:high].argmax(axis=1)[:, None] + np.arange(-1, 2)
    line = power[windows, peak]
    pace = np.vecdot(line, frequencies[peak]) / (line.sum(axis=1) + 1e-30)

    def prominence(multiple: int) -> Array:
        at = np.rint(multiple * pace / frequencies[1]).astype(int)[:, None]
        flanks = power[windows, at + np.array([-5, -4, -3, 3, 4, 5])].mean(axis=1)
        return np.asarray(power[windows, at + np.arange(-1, 2)].max(axis=1) / (flanks + 1e-30))

    rest = power[:, low:].sum(axis=1) - line.sum(axis=1)
    is_line = (prominence(1) > _STEP_PROMINENCE) & (line.sum(axis=1) > _STEP_SIZE * rest)
    is_steady = is_line[1:] & is_line[:-1] & (np.abs(np.diff(pace)) < _STEADY_HERTZ)
    steady = [(first, last + 1) for first, last in runs(is_steady, _STEADY_WINDOWS - 1)]
    is_moving = mask_of(joined(steady, 2), len(starts))
    if not is_moving.any() or np.median(prominence(2)[is_moving]) < _HARMONIC_PROMINENCE:
        return []
    sizes = by_channel[:, windows, peak].sum(axis=2)[:, is_moving].mean(axis=1)
    if sizes.max() > _MOST_FOCAL * np.median(sizes):
        return []  # periodic discharges have a focus, and a sway moves the whole cap
    text = (
        f"A steady beat at {np.median(pace[is_moving]):.1f} Hz runs through the channels {{when}}, "
        "most in {channels}, as when steps, rocking or a machine sway the cap. Fix the cables, and "
        "do not trust that frequency or its harmonics. If nothing moved, have the EEG read."
    )
    rows = sound[np.argsort(-sizes)[:3]].tolist()
    spans = spans_of(excerpt, is_moving, starts, length)
    found = setup_fault(excerpt, "movement", text, rows, spans)
    return [found._replace(marks=[mark._replace(channels=()) for mark in found.marks])]
