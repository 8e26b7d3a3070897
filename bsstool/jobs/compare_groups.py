"""`bsstool compare-groups`."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from bsstool import schema
from bsstool.formats.text.groups_file import Member, read_groups, read_participants
from bsstool.modality.classification import Design, classify, n_folds
from bsstool.modality.difference import LEAST_SHUFFLES, difference_of
from bsstool.numerics.arrays import Array
from bsstool.recording.names import electrodes_in, find_channel
from bsstool.results.group_members import Tracked, match_members, match_participants
from bsstool.results.result import Result
from bsstool.results.store import created, put, put_attributes, stamp
from bsstool.runtime.checksum import sha256
from bsstool.runtime.errors import BssError
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import listing
from bsstool.settings.choices import MEASURES

_POINTS = 200  # of each curve
_LEAST_KNOWN = 0.5  # share of them that must have a λ; the others are bridged


@dataclass(frozen=True)
class Study:
    channels: tuple[str, ...]
    repeats: int
    permutations: int
    seed: int
    group_column: str | None = None


def compare_groups(
    groups_file: Path, paths: Sequence[Path], study: Study, target: Path, journal: Journal
) -> None:
    tracked = map(Tracked.of, paths)
    if study.group_column or groups_file.name.lower() == "participants.tsv":
        matched = match_participants(
            read_participants(groups_file, study.group_column or "group"), list(tracked), journal
        )
    else:
        matched = match_members(read_groups(groups_file), list(tracked), journal)
    members, stored = list(matched), list(matched.values())
    group_names, labels = np.unique([member.group for member in members], return_inverse=True)
    subject_names = [member.subject or member.name for member in members]
    subjects = np.unique(subject_names, return_inverse=True)[1]
    if len(group_names) < 2 or n_folds(labels, subjects) < 2:
        sizes = listing(
            f"'{name}' {len(set(subjects[labels == i]))}" for i, name in enumerate(group_names)
        )
        needed = f"it takes two groups or more, of two subjects each; there are: {sizes or 0}."
        raise BssError(" ".join([needed, *journal.warnings]))
    _check_comparable(members, stored, journal)
    span = min(item.duration for item in stored)
    points = max(1, min(_POINTS, int(span / max(item.step for item in stored))))
    common = {m: rows for m in MEASURES if (rows := _common_rows(m, stored, study.channels))}
    if not common:
        raise BssError("the results have no channel and measure in common.")
    curves = {
        m: np.array([_curve(item, m, rows, span, points) for item in stored])
        for m, rows in common.items()
    }
    features = curves | ({"all": np.hstack(list(curves.values()))} if len(curves) > 1 else {})
    design = Design.drawn(labels, subjects, study.repeats, study.permutations, study.seed)
    scores: list[dict[str, float]] = []
    for value in features.values():
        journal.progress("classifying", len(scores) / len(features))
        scores.append(classify(value, design))
    with created(target) as file:
        stamp(file, "compare-groups", asdict(study), journal.warnings)
        attributes = {
            schema.Attribute.METHOD: "svm",
            schema.Attribute.SFREQ: stored[0].sfreq,
            schema.Attribute.INPUT_NAME: groups_file.name,
            schema.Attribute.INPUT_SHA256: sha256(groups_file),
            schema.Attribute.SPAN: span,
            schema.Attribute.FOLDS: n_folds(labels, subjects),
        }
        put_attributes(file, attributes)
        datasets = {
            schema.Comparison.RECORDINGS: [member.name for member in members],
            schema.Comparison.GROUPS: [member.group for member in members],
            schema.Comparison.SUBJECTS: subject_names,
            schema.Comparison.GROUP_NAMES: group_names,
            schema.Signal.CHANNELS: ["+".join(row) for row in next(iter(common.values()))],
            schema.Tracking.TIME: (np.arange(points) + 0.5) * span / points,
            schema.Comparison.MEASURE: list(features),
        }
        put(file, datasets)
        put(file, curves, schema.Tracking.LAMBDA)
        put(file, {name: [score[name] for score in scores] for name in scores[0]})
        put(
            file,
            _differences(curves, group_names, labels, subjects, study),
            schema.Comparison.DIFFERENCES,
        )


def _differences(
    curves: dict[str, Array], names: Array, labels: Array, subjects: Array, study: Study
) -> dict[str, list[Any]]:
    """The columns of a table, with a row for each two groups and each measure."""
    means = np.array([own.mean(axis=1) for own in curves.values()]).T
    rng = np.random.default_rng(study.seed)
    shuffles, columns = max(study.permutations, LEAST_SHUFFLES), defaultdict[str, list[Any]](list)
    for first, second in combinations(range(len(names)), 2):
        is_in = np.isin(labels, (first, second))
        found = difference_of(means[is_in], labels[is_in] == second, subjects[is_in], shuffles, rng)
        columns["measure"] += curves
        columns["group"] += [str(names[second])] * len(curves)
        columns["minus"] += [str(names[first])] * len(curves)
        for name, values in found._asdict().items():
            columns[name] += values.tolist()
    return columns


def _check_comparable(members: list[Member], stored: list[Tracked], journal: Journal) -> None:
    if len({item.filters for item in stored}) > 1:
        raise BssError("the results differ in profile, taps or step sizes. Track them all alike.")
    if len(rates := {item.sfreq for item in stored}) > 1:
        journal.warn(
            f"The sampling rates differ ({listing(sorted(rates))} Hz). "
            "λ depends on the rate, which alone may tell groups apart. "
            "Track them all with one --rate."
        )
    for name in stored[0].preparation:
        if len({item.preparation[name] for item in stored}) > 1:
            journal.warn(
                f"The results differ in --{name}, which alone may tell groups apart. "
                "Track them all alike."
            )
    if len({item.sha256 for item in stored}) < len(stored):
        journal.warn("Some results are of identical files, which inflates the accuracy.")
    if not members[0].subject:
        journal.warn("There is no 'subject' column, so each recording counts as another subject.")
    if len({item.duration for item in stored}) > 1:
        journal.warn(
            "The lengths differ, so the first "
            f"{min(item.duration for item in stored):g} s of each are compared."
        )


def _key(row: list[str]) -> tuple[tuple[str, str], ...]:
    return tuple(map(electrodes_in, row))


def _common_rows(measure: str, stored: list[Tracked], wanted: tuple[str, ...]) -> list[list[str]]:
    shared = set.intersection(
        *({_key(row) for row in item.rows.get(measure, [])} for item in stored)
    )
    rows = [row for row in stored[0].rows.get(measure, []) if _key(row) in shared]
    if not (wanted and rows):
        return rows
    names = list(
        dict.fromkeys(name for value in stored[0].rows.values() for row in value for name in row)
    )
    chosen = {names[find_channel(name, names)] for name in wanted}
    return [row for row in rows if chosen.intersection(row)]


def _curve(stored: Tracked, measure: str, rows: list[list[str]], span: float, points: int) -> Array:
    """The mean over the rows, in `points` equal steps of the span."""
    keys = [_key(row) for row in stored.rows[measure]]
    picks, length = [keys.index(_key(row)) for row in rows], max(points, round(span / stored.step))
    with Result(stored.path) as result:
        values = result[schema.curves_of(measure)][picks, :length]
    is_known = ~np.isnan(values)
    sums, counts = (
        np.array([part.sum() for part in np.array_split(item, points, axis=1)])
        for item in (np.nan_to_num(values).astype(float), is_known)
    )
    if (counts > 0).mean() < _LEAST_KNOWN or (stored.filters[0] == "paper" and not is_known.all()):
        cause = (
            "filters diverged. Track it with the default profile"
            if stored.filters[0] == "paper"
            else "λ is mostly missing. Leave it out"
        )
        raise BssError(f"{stored.path}: its {measure} {cause}.")
    return np.interp(range(points), np.flatnonzero(counts), sums[counts > 0] / counts[counts > 0])
