"""What a separation's result says of each of its components, for tables, pages and matching."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bsstool import schema
from bsstool.numerics.arrays import Array
from bsstool.numerics.spectra import peaks_above_background
from bsstool.results.result import Result

STABLE = 0.9  # the least score of a component that counts as stable
DIPOLAR = 0.1  # the most residual variance of one that counts as dipolar (Delorme et al., 2012)
_MOST_CONDITIONS = 8  # that get columns


def passed_band(result: Result, frequencies: Array) -> Array:
    """Which frequencies the fit's filters let through."""
    low, high = (result.attrs[n] for n in (schema.Attribute.HIGHPASS, schema.Attribute.LOWPASS))
    return (frequencies >= low) & (frequencies <= (high or np.inf))


@dataclass
class Components:
    """Each array has a row for each component, with NaN for what was not measured."""

    labels: list[str]
    stability: Array
    position: Array  # (components, 3) in m
    residual_variance: Array
    pair_position: Array  # (components, 2, 3) in m
    pair_residual_variance: Array
    peak_frequency: Array  # Hz
    peak_height: Array  # dB above the 1/f background

    @classmethod
    def of(cls, result: Result) -> "Components":
        count, names = len(result.unmixing), schema.Dipoles

        def stored(name: str, *shape: int) -> Array:
            return np.asarray(result.get(name, np.full((count, *shape), np.nan)))

        frequencies = result[schema.Preview.FREQUENCIES]
        passed = passed_band(result, frequencies)
        return cls(
            result.get(schema.Preview.LABELS, [""] * count),
            stored(schema.Stability.SCORE),
            stored(names.POSITION, 3),
            stored(names.RESIDUAL),
            stored(names.PAIR_POSITION, 2, 3),
            stored(names.PAIR_RESIDUAL),
            *peaks_above_background(frequencies[passed], result[schema.Preview.SPECTRA][:, passed]),
        )

    @property
    def is_stable(self) -> Array:
        return self.stability >= STABLE

    @property
    def is_dipolar(self) -> Array:
        return np.fmin(self.residual_variance, self.pair_residual_variance) < DIPOLAR

    def by_credibility(self) -> list[int]:
        """The stable ones first, and among equals the dipolar ones."""
        keys = -np.nan_to_num(self.stability), ~self.is_dipolar, ~self.is_stable
        return [int(item) for item in np.lexsort(keys)]

    def columns(self) -> dict[str, list[Any]]:
        """Those of --stability and --dipoles only if they were asked for."""
        found = {"peak_hz": self.peak_frequency, "peak_db": self.peak_height}
        if np.isfinite(self.stability).any():
            found |= {"stability": self.stability, "stable": self.is_stable}
        if np.isfinite(self.residual_variance).any():
            for name, position, residual in (
                ("dipole", self.position, self.residual_variance),
                ("pair", self.pair_position[:, 0], self.pair_residual_variance),
            ):
                millimetres = zip("xyz", (1000 * position.T).round(1), strict=True)
                found |= {f"{name}_{axis}_mm": item for axis, item in millimetres}
                found[f"{name}_residual_variance".removeprefix("dipole_")] = residual
        return {"label": self.labels} | {name: value.tolist() for name, value in found.items()}


def response_columns(result: Result) -> dict[str, list[Any]]:
    """For each condition, the largest value of the average and its time, and the bands' change."""
    names, columns = schema.Responses, dict[str, list[Any]]()
    if names.CONDITIONS not in result:
        return columns
    time, averages, changes = (result[n] for n in (names.TIME, names.AVERAGES, names.POWER_CHANGE))
    for code in np.sort(np.argsort(-result[names.N_TRIALS], kind="stable")[:_MOST_CONDITIONS]):
        condition, average = result[names.CONDITIONS][code], averages[code]
        lags = np.where(time >= 0, np.nan_to_num(np.abs(average)), -1).argmax(axis=1)
        peaks = average[np.arange(len(average)), lags]
        columns[f"average_peak:{condition}"] = peaks.tolist()
        columns[f"average_peak_s:{condition}"] = np.where(
            peaks == peaks, time[lags], np.nan
        ).tolist()
        for band, change in zip(result[names.BANDS], changes[code].T, strict=True):
            columns[f"{band}_db:{condition}"] = change.tolist()
    return columns
