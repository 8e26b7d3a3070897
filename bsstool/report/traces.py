"""A result's traces, packed for the page's viewer. `templates/viewer/tiles.js` unpacks them."""

import base64
import json
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from isal import isal_zlib
from markupsafe import Markup

from bsstool import schema
from bsstool.head.electrodes import modern_name
from bsstool.numerics.arrays import Array
from bsstool.recording.names import electrodes_in
from bsstool.results.result import Result
from bsstool.runtime.threads import thread_map

# The longitudinal bipolar montage, as in the ACNS's guideline 3 (LB-18.3).
_CHAINS = ("fp1 f7 t7 p7 o1", "fp2 f8 t8 p8 o2", "fp1 f3 c3 p3 o1", "fp2 f4 c4 p4 o2", "fz cz pz")
_USUAL_BYTES = 10_000_000  # in all; a larger recording gets `_BYTES_PER_VALUE`
_BYTES_PER_VALUE = 1.5  # for all layers; a tile that needs more is rounded more coarsely
_MOST_MARKS = 20_000
_MOST_TEXT = 80  # letters of an annotation


@dataclass
class Viewer:
    description: str  # JSON
    tiles: list[Markup]  # base64, which needs no escaping
    note: str


def viewer_of(result: Result, labels: list[str]) -> Viewer | None:
    """`labels` name the components. None if the result holds no traces."""
    names = schema.Traces
    if names.SAMPLES not in result:
        return None
    samples = result[names.SAMPLES]
    stride = int(result[names.STRIDE])
    channels = result[names.CHANNELS]
    allowance = max(_USUAL_BYTES / len(samples), _BYTES_PER_VALUE * samples[0, 0].size)
    packed = thread_map(partial(_packed, allowance=allowance), list(samples))
    scales = np.stack([result[names.OFFSETS], result[names.STEPS]], axis=1)
    scales[:, 1] *= np.array([factor for _, factor in packed])[:, None]
    rate, length = result.sfreq / stride, -(-result.attrs[schema.Attribute.N_SAMPLES] // stride)
    start = [float(part) for part in result[names.START_TIME].split(":") if part]
    description = {
        "rate": rate,
        "length": length,
        "tileLength": samples.shape[3],
        "layers": samples.shape[1],
        "tiles": result[names.TILES].tolist(),
        "channels": [
            {"name": name, "kind": kind, "unit": unit}
            for name, kind, unit in zip(
                channels, result[names.KINDS], result[names.UNITS], strict=True
            )
        ],
        "kind": result.attrs[schema.Attribute.KIND],
        "typicalSd": float(np.nan_to_num(result[names.TYPICAL_SD], nan=10)),
        "stretches": (result[schema.Signal.STRETCHES] / [stride, 1]).tolist(),
        "startTime": float(np.dot(start, [3600, 60, 1])) if start else None,
        "overview": [float(f"{item:.3g}") for item in np.nan_to_num(result[names.OVERVIEW])],
        "marks": _marks(result),
        "issues": [issue.as_json() for issue in result.issues],
        "beats": _beats(result, samples.shape[3] * stride),
        **_montages(result, channels),
        **_components(result, channels, labels),
    }
    tiles = [
        Markup(base64.b64encode(scale.astype("<f8").tobytes() + data).decode())
        for scale, (data, _) in zip(scales, packed, strict=True)
    ]
    held = len(samples) * samples.shape[3]
    note = (
        f"This page holds {held / rate / 60:.0f} of the recording's {length / rate / 60:.0f} "
        "minutes: the concerns, the marks, the annotations, where the most was removed, and parts "
        "from all over. Paging jumps over the rest; --start and --stop give any part whole. "
    ) * (held < length)
    note += (
        f"Of every {stride} samples it has the one that stands out most, so the filters are rough."
        * (stride > 1)
    )
    return Viewer(json.dumps(description, separators=(",", ":")), tiles, note)


def _packed(tile: Array, allowance: float) -> tuple[bytes, int]:
    """A tile (layers, channels, samples) as deflated differences; and by what it was divided."""
    factor, is_missing = 1, tile == schema.Traces.MISSING
    numbers = tile
    while True:
        steps = np.diff(numbers, prepend=np.int16(0))  # these wrap around, and so do their sums
        unsigned = ((steps << 1) ^ (steps >> 15)).astype("<u2")
        planes = unsigned.view(np.uint8).reshape(-1, 2).T  # the high bytes are mostly 0
        data = isal_zlib.compress(planes.tobytes(), 1)  # five times as fast as zlib
        if len(data) <= allowance:
            return data, factor
        factor *= 2
        numbers = np.where(is_missing, tile, np.rint(tile / np.float32(factor)).astype(np.int16))


def _marks(result: Result) -> list[list[Any]]:
    """Onset, duration, text, and whether it is the cleaning's own."""
    times, texts = result[schema.Traces.EVENT_TIMES].tolist(), result[schema.Traces.EVENT_TEXTS]
    rows = [[*time, text, False] for time, text in zip(times, texts, strict=True)]
    names = schema.Marks
    columns = (
        result.get(item, []) for item in (names.ONSET, names.DURATION, names.LABEL, names.CHANNELS)
    )
    own = [
        [at, length, f"{label} {where}".strip(), True]
        for at, length, label, where in zip(*columns, strict=True)
    ]
    return [
        [round(float(at), 4), round(float(length), 4), text[:_MOST_TEXT], is_own]
        for at, length, text, is_own in rows + own[:_MOST_MARKS]
        if np.isfinite(at + length)
    ]


def _beats(result: Result, tile_length: int) -> list[list[float]]:
    """The onset, shape and rate of each of an ECG's beats in the tiles that the page holds."""
    names = schema.Heart
    each = names.ONSET, names.SHAPE, names.INTERVAL
    onsets, shapes, intervals = (result.get(f"{names.OWN}/{name}", np.empty(0)) for name in each)
    starts, times = result[schema.Signal.STRETCHES].T
    stretch = np.maximum(np.searchsorted(times, onsets, "right") - 1, 0)
    samples = starts[stretch] + (onsets - times[stretch]) * result.sfreq
    is_held = np.isin(samples // tile_length, result[schema.Traces.TILES])
    rates = np.nan_to_num(60 / intervals).round()
    return np.column_stack([onsets.round(3), shapes, rates])[is_held].tolist()


def _montages(result: Result, channels: list[str]) -> dict[str, Any]:
    """The rows whose mean is the average reference, and the pairs of the bipolar chains."""
    kinds, bad = result[schema.Traces.KINDS], result.get(schema.Signal.BAD_CHANNELS, [])
    eeg = [row for row, kind in enumerate(kinds) if kind == "eeg"]
    poles = {row: electrodes_in(channels[row]) for row in eeg}
    usual = max(
        (value[1] for value in poles.values()),
        key=[value[1] for value in poles.values()].count,
        default="",
    )
    # Only channels with one and the same reference can be subtracted from each other.
    alike = [row for row in eeg if poles[row][1] == usual]
    alike = alike if len(alike) > max(2, len(eeg) / 2) else []
    rows = {modern_name(poles[row][0]): row for row in reversed(alike)}
    chains = [[rows[name] for name in chain.split() if name in rows] for chain in _CHAINS]
    pairs = [
        {"name": f"{poles[a][0].capitalize()}–{poles[b][0].capitalize()}", "plus": a, "minus": b}
        for chain in chains
        for a, b in pairwise(chain)
    ]
    fitted = set(result.channels) - set(bad)
    return {
        "referenced": alike,
        "averaged": [row for row in alike if channels[row] in fitted],
        "bipolar": pairs,
    }


def _components(result: Result, channels: list[str], labels: list[str]) -> dict[str, Any]:
    unmixing = result.unmixing @ result[schema.Inputs.REFERENCE]
    removed = result.removed
    return {
        "inputs": [channels.index(name) for name in result[schema.Inputs.CHANNELS]],
        "isFirstBeforeFit": bool(result.get(schema.Corrections.FOUND, [])),
        "highpass": result.attrs[schema.Attribute.HIGHPASS],
        "components": [
            {
                "name": f"{index} {label}",
                "isRemoved": index in removed,
                "weights": [float(f"{item:.6g}") for item in row],
            }
            for index, (row, label) in enumerate(zip(unmixing, labels, strict=True))
        ],
    }
