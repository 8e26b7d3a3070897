"""Storing the figures and the averages of a task's conditions."""

import h5py

from bsstool import schema
from bsstool.quality.conditions import Proof
from bsstool.results.store import put


def store_proof(file: h5py.File, proof: Proof) -> None:
    is_averaged = proof.n_usable > 0
    datasets = {
        schema.Events.NAMES: proof.names,
        schema.Events.N_TRIALS: proof.n_trials,
        schema.Events.N_USABLE: proof.n_usable,
        schema.Events.SME: proof.sme,
        schema.Events.EYE_SIGNAL: proof.eye_signal,
    }
    averages = {
        schema.Effect.EVENT_NAMES: [n for n, k in zip(proof.names, is_averaged, strict=True) if k],
        schema.Effect.EVENT_COUNTS: proof.n_usable[is_averaged],
        schema.Effect.EVENT_TIME: proof.times,
        schema.Effect.EVENT_AVERAGES: proof.averages[is_averaged],
    }
    put(file, datasets | (averages if is_averaged.any() else {}))
