"""The truth file of a simulated recording, and a fit's scores against the truth."""

from pathlib import Path

import h5py
import numpy as np

from bsstool import schema
from bsstool.methods import measures
from bsstool.methods.problem import Fit
from bsstool.methods.qfastica import quaternion
from bsstool.methods.qfastica.fit import to_source_parts
from bsstool.numerics.arrays import Array, spans
from bsstool.prepare.filters import convolve_valid
from bsstool.prepare.signal import Prepared
from bsstool.results.result import Result
from bsstool.results.store import Signals, put, put_attributes
from bsstool.runtime.errors import BssError
from bsstool.runtime.threads import thread_stream
from bsstool.simulate.mixture import Mixture

_SCORED_SAMPLES = 200_000


def write_truth(mixture: Mixture, file: h5py.File) -> None:
    put_attributes(
        file,
        {
            schema.Attribute.SFREQ: mixture.sfreq,
            schema.Attribute.IS_QUATERNION: mixture.is_quaternion,
        },
    )
    datasets = {
        schema.Signal.CHANNELS: mixture.channels,
        schema.Truth.SOURCE_NAMES: mixture.source_names,
        schema.Fit.MIXING: mixture.mixing,
        schema.Truth.ARTIFACTS: np.array(mixture.artifacts, int),
        schema.Truth.SCORED: mixture.scored or list(range(len(mixture.source_names))),
    }
    put(file, datasets)
    sources = Signals(file, schema.Truth.SOURCES, len(mixture.source_names), mixture.n_samples)
    clean = Signals(file, schema.Truth.CLEAN, len(mixture.channels), mixture.n_samples)
    blocks = spans(0, mixture.n_samples, 1 << 14)
    for start, parts in thread_stream(lambda block: (block[0], mixture.read(*block)), blocks):
        sources.write(start, parts[0])
        clean.write(start, parts[2])


def score(
    fit: Fit,
    signal: Array,
    true_mixing: Array,
    sources: Array,
    scored: list[int],
    is_quaternion: bool,
) -> dict[str, float]:
    """Every measure that applies. Only the `scored` sources are expected to be found."""
    varying = [i for i in scored if sources[i].std() > 1e-9]
    correlation = measures.correlations(sources[varying], fit.unmixing @ signal)
    snr = measures.matched_snr(correlation)
    scores = {}
    if (
        is_quaternion
        and schema.Quaternions.GROUPS in fit.details
        and len(fit.details[schema.Quaternions.UNMIXING]) * 4 == len(sources)
    ):
        gains = np.linalg.norm(quaternion.as_parts(to_source_parts(fit) @ true_mixing), axis=2)
        return {
            "index_db": 10 * np.log10(measures.amari_distance(gains)),  # eq. 29
            "worst_row_index_db": float(quaternion.row_index(gains).max()),  # eq. 28
        }
    if len(fit.unmixing) >= len(varying) == len(sources):
        found = measures.best_matches(correlation)[1]
        scores["amari_distance"] = measures.amari_distance(fit.unmixing[found] @ true_mixing)
    return scores | {
        "median_snr_db": float(np.nanmedian(snr)),
        "worst_snr_db": float(snr.min()),
        "correlation_discrepancy": measures.correlation_discrepancy(correlation),
        "worst_cosine": float(measures.matched_cosines(true_mixing[:, varying], fit.mixing).min()),
    }


def score_against_file(path: Path, prepared: Prepared, fit: Fit) -> dict[str, float]:
    """The true sources are filtered as the recording was."""
    with Result(path) as truth:
        if truth.command != "simulate":
            raise BssError(f"--truth {path} is not a truth file of `simulate`.")
        names = [prepared.recording.channels[i].name for i in prepared.inputs]
        stored = truth._file[schema.Truth.SOURCES]
        filling = prepared.recording.n_samples() - stored.shape[1]  # of an EDF's last record
        if set(names) - set(truth.channels) or not 0 <= filling <= round(truth.sfreq):
            raise BssError(
                f"--truth {path} belongs to another recording: its channels or length differ."
            )
        start = prepared.span[0]
        stop = min(prepared.span[1], start + _SCORED_SAMPLES, stored.shape[1])
        margins = (0, 0), (len(prepared.kernel) // 2,) * 2
        padded = np.pad(stored[:, start:stop].astype(float), margins, "reflect", reflect_type="odd")
        mixing = prepared.reference @ truth.mixing[[truth.channels.index(name) for name in names]]
        signal, sources = prepared.read((start, stop)), convolve_valid(padded, prepared.kernel)
        if np.sum((signal - mixing @ sources) ** 2) > 0.8 * np.sum(signal**2):
            raise BssError(
                f"--truth {path} belongs to another recording: its sources do not give this signal."
            )
        scored = truth[schema.Truth.SCORED].tolist()
        is_quaternion = bool(truth.attrs[schema.Attribute.IS_QUATERNION])
        return score(fit, signal, mixing, sources, scored, is_quaternion)
