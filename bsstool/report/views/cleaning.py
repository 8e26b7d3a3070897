"""A result of `artifact-remove`."""

from collections import Counter
from typing import Any

import numpy as np

from bsstool import schema
from bsstool.numerics.arrays import total_length
from bsstool.report.methods_text import power_removed
from bsstool.report.views.base import Table, from_columns, known, only_columns
from bsstool.report.views.separation import SeparationView
from bsstool.results.result import Result
from bsstool.runtime.plaintext import counted

_MOST_MARKS = 200
_COLUMNS = 5  # of evidence, which fit a line of the text report
NO_MONITOR = (
    "The foetal beats and heart rate are for research. bsstool is no foetal monitor, and no "
    "clinical decision may rest on them."
)
_EVENT_FIGURES = ("sme_before", "sme_after", "eyes_before", "eyes_after")
_PER_CHANNEL = "removed_from_"


def interpolated_channels(result: Result) -> list[str]:
    """The channels that were interpolated at some time."""
    marks = (result.get(name, []) for name in (schema.Marks.LABEL, schema.Marks.CHANNELS))
    return sorted(
        {name for label, name in zip(*marks, strict=True) if label.startswith("rebuilt_")}
    )


class CleaningView(SeparationView):
    def removed(self) -> list[dict[str, Any]]:
        return self._entries(schema.Cleaning.REMOVED)

    def kept_in_doubt(self) -> list[dict[str, Any]]:
        """Components that might be artifacts, each with the flag that would remove it too."""
        entries = self._entries(schema.Cleaning.IN_DOUBT)
        for entry in entries:
            numbers = ",".join(map(str, sorted([*self.result.removed, entry["component"]])))
            entry["drop"] = None if "segment" in entry else f"--drop {numbers}"
        return entries

    def _entries(self, mask: str) -> list[dict[str, Any]]:
        entries = []
        for group, segment in self.fits().items():
            chosen = np.flatnonzero(self.result.get(group + mask, [])).tolist()
            columns = self.columns_of(group) if chosen else {}
            for index in chosen:
                own = {name: columns[name][index] for name in ("component", "label", "reason")}
                entries.append(own | {"channels": columns["strongest_channels"][index]} | segment)
        return entries

    def annotations(self) -> Table:
        """The marks, as in the annotations file."""
        names = (
            schema.Marks.ONSET,
            schema.Marks.DURATION,
            schema.Marks.LABEL,
            schema.Marks.CHANNELS,
        )
        return from_columns(
            {schema.last_part(n): np.asarray(self.result.get(n, [])).tolist() for n in names}
        )

    def corrected(self) -> dict[str, str]:
        """What was taken out of the channels themselves, in a few words by kind."""
        found = (
            self.result.get(name, [])
            for name in (schema.Corrections.FOUND, schema.Corrections.PHRASES)
        )
        return dict(zip(*found, strict=True))

    def headline(self) -> str:
        kinds = Counter(entry["label"] for entry in self.removed())
        parts = list(self.corrected().values())
        if kinds:
            each = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
            parts.insert(0, f"{counted(kinds.total(), 'component')} ({each})")
        if schema.Atrial.BEATS in self.result and self.result.settings["subtract"] == "adaptive":
            parts.append(counted(len(self.result[schema.Atrial.BEATS]), "ventricular beat"))
        done = "nothing to remove; the signal is unchanged"
        done = f"removed {', '.join(parts)}: {power_removed(self.result)}" if parts else done
        return "; ".join([done, *self._rates()])

    def _rates(self) -> list[str]:
        """What is to be read of an ECG first."""
        rate, foetal = self._heart().get(schema.Heart.RATE), self._foetal().get("heart_rate")
        atrial = self._atrial()
        found = [f"{rate:.0f} beats a minute"] if rate else []
        found += [f"the foetus {foetal:.0f}"] if foetal else []
        if atrial.get("has_peak"):
            found.append(f"the atria at {atrial['dominant_frequency']:.2f} Hz")
        return [", ".join(found)] * bool(found)

    def figures(self) -> dict[str, Any]:
        share = float(self.result[schema.Effect.SHARE_REMOVED])
        found = {"n_removed": len(self.removed()), "share_removed": share, "events": self.events()}
        bands = zip(
            *(self.result.get(n, []) for n in (schema.Effect.BANDS, schema.Effect.BAND_POWER)),
            strict=True,
        )
        alike = {
            "share_bad": known(
                self._seconds_bad()
                * self.result.sfreq
                / self.result.attrs[schema.Attribute.N_SAMPLES]
            ),
            "interpolated_channels": interpolated_channels(self.result),
            "power": {band: {"before": known(a), "after": known(b)} for band, (a, b) in bands},
        }
        return super().figures() | found | alike | self._heart()

    def key_figures(self) -> dict[str, str]:
        found = {
            kind: f"{own['before']:.3g} → {own['after']:.3g} {own['unit']}"
            for kind, own in self.quality().items()
            if own["before"] and own["after"] is not None
        }
        if heart := self._heart():
            found |= {"beats": str(heart["n_beats"]), "usable": f"{heart['usable_time']:g} s"}
        return found | {"marked BAD": f"{self._seconds_bad():.3g} s"}

    def _heart(self) -> dict[str, Any]:
        """An ECG's mean rate a minute, its number of beats, and its usable seconds."""
        names = schema.Heart
        if not self.result.keys(names.OWN):
            return {}
        found = {names.RATE: known(self.result[f"{names.OWN}/{names.RATE}"])}
        usable = round(float(self.result[f"{names.OWN}/{names.USABLE_TIME}"]), 1)
        return found | {
            "n_beats": len(self.result[f"{names.OWN}/{names.ONSET}"]),
            names.USABLE_TIME: usable,
        }

    def beats(self, group: str) -> Table:
        """A table of beats; empty if the result has none."""
        names = schema.Heart
        if not self.result.keys(group):
            return []
        each = names.ONSET, names.INTERVAL, names.SHAPE, names.USABLE
        onsets, intervals, shapes, usable = (self.result[f"{group}/{n}"].tolist() for n in each)
        times = (
            [f"{at:.4f}" if np.isfinite(at) else "" for at in own] for own in (onsets, intervals)
        )
        return from_columns(dict(zip(each, [*times, shapes, list(map(int, usable))], strict=True)))

    def _seconds_bad(self) -> float:
        """The time that lies in any span marked BAD."""
        rows = self.annotations()[1:]
        return total_length((at, at + span) for at, span, text, _ in rows if text.startswith("BAD"))

    def events(self) -> dict[str, dict[str, Any]]:
        """By condition: its trials, and its SME and eye signal in µV before and after."""
        names = schema.Events
        datasets = names.NAMES, names.N_TRIALS, names.N_USABLE, names.SME, names.EYE_SIGNAL
        if schema.Epochs.COUNTS in self.result:  # the usable trials are then those in the files
            datasets = *datasets[:2], schema.Epochs.COUNTS, *datasets[3:]
        return {
            name: {"trials": int(trials), "usable": int(usable)}
            | dict(zip(_EVENT_FIGURES, map(known, [*sme, *eyes]), strict=True))
            for name, trials, usable, sme, eyes in zip(
                *(self.result.get(dataset, []) for dataset in datasets), strict=True
            )
        }

    def _atrial(self) -> dict[str, Any]:
        names = (schema.Atrial.DOMINANT_FREQUENCY, schema.Atrial.SPECTRAL_CONCENTRATION)
        found: dict[str, Any] = {
            schema.last_part(name): float(self.result[name])
            for name in names
            if name in self.result
        }
        if schema.Atrial.HAS_PEAK in self.result:
            found["has_peak"] = bool(self.result[schema.Atrial.HAS_PEAK])
        return found

    def _foetal(self) -> dict[str, Any]:
        if schema.Foetal.FOUND not in self.result:
            return {}
        found, rate = bool(self.result[schema.Foetal.FOUND]), self.result[schema.Foetal.HEART_RATE]
        return {"found": found, "heart_rate": float(rate) if found else None}

    def notes(self) -> list[str]:
        return [NO_MONITOR] * bool(self._foetal())

    def extras(self) -> dict[str, Any]:
        lists = {
            "removed": self.removed(),
            "kept_in_doubt": self.kept_in_doubt(),
            "mended": list(self.corrected()),
        }
        hearts = {"atrial": self._atrial(), "foetal": self._foetal()}
        return lists | self._choices() | {name: value for name, value in hearts.items() if value}

    def facts(self) -> dict[str, str]:
        if foetal := self._foetal():
            beats = counted(len(self.result[schema.Foetal.BEATS]), "beat")
            rhythm = (
                f"{beats}, {foetal['heart_rate']:.0f} a minute" if foetal["found"] else "none found"
            )
            return super().facts() | {"Foetal rhythm": rhythm}
        if not (own := self._atrial()):
            return super().facts()
        peak = (
            f"dominant frequency {own['dominant_frequency']:.2f} Hz"
            if own.get("has_peak", True)
            else "no peak"
        )
        return super().facts() | {
            "Atrial source": f"{peak}, spectral concentration {own['spectral_concentration']:.2f}"
        }

    def columns(self, group: str = "") -> dict[str, list[Any]]:
        result, columns, names = self.result, super().columns(group), schema.Cleaning
        if group + names.REMOVED not in result:  # the whole fit, where each segment has its own
            return columns
        columns["label"] = result[group + names.LABELS]
        columns["decision"] = [("kept", "removed")[gone] for gone in result[group + names.REMOVED]]
        columns["reason"] = result[group + names.REASONS]
        for name in result.keys(group + names.EVIDENCE):
            columns.setdefault(name, result[f"{group}{names.EVIDENCE}/{name}"].tolist())
        shares = zip(
            result[schema.Inputs.CHANNELS], result[group + names.VARIANCE_REMOVED].T, strict=True
        )
        return columns | {_PER_CHANNEL + name: item.tolist() for name, item in shares}

    def text_tables(self) -> dict[str, Table]:
        result, table = self.result, self.table()
        if not table:  # no segment could be fitted
            return {}
        split = table[0].index("reason") + 1
        evidence = [name for name in table[0][split:] if not name.startswith(_PER_CHANNEL)]
        tables = {
            **self._findings(),
            "Components": only_columns(table, table[0][:split]),
            **{
                f"Evidence, part {number}": only_columns(
                    table, ["segment", "component", *evidence[first : first + _COLUMNS]]
                )
                for number, first in enumerate(range(0, len(evidence), _COLUMNS), 1)
            },
        }
        if result[schema.Effect.SHARE_REMOVED]:
            shares = {"channel": result[schema.Inputs.CHANNELS]}
            for index in result.removed:
                shares[f"component {index}"] = result[schema.Cleaning.VARIANCE_REMOVED][
                    index
                ].tolist()
            shares["all"] = result[schema.Effect.SHARE_REMOVED_BY_CHANNEL].tolist()
            tables["Share of each channel's variance that was removed"] = from_columns(shares)
        return tables | super().page_tables()

    def page_tables(self) -> dict[str, Table]:
        return self._findings() | super().page_tables()

    def _findings(self) -> dict[str, Table]:
        doubts: Table = [["component", "might be", "why it stays", "to remove it, with review"]]
        doubts += [
            [item["component"], item["label"], item["reason"], item["drop"]]
            for item in self.kept_in_doubt()
        ]
        marks = self.annotations()
        title = "Marks" if len(marks) <= _MOST_MARKS else f"The first {_MOST_MARKS} marks"
        conditions: Table = [["condition", "trials", "usable"]]
        conditions[0] += [f"{n} {w} (µV)" for n in ("SME", "eyes") for w in ("before", "after")]
        conditions += [[name, *figures.values()] for name, figures in self.events().items()]
        tables = {
            "Conditions": conditions,
            "Kept in doubt": doubts,
            title: marks[: _MOST_MARKS + 1],
        }
        return {title: table for title, table in tables.items() if len(table) > 1}
