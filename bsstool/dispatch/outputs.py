"""Every file that a command makes of one recording."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bsstool import schema
from bsstool.dispatch.analysis import Analysis, analyse
from bsstool.formats.bids import derivative
from bsstool.formats.writing import chosen_format, file_ending, write_recording
from bsstool.recording.annotation import Annotation
from bsstool.recording.base import Additions
from bsstool.recording.recording import Recording
from bsstool.report import text
from bsstool.report.views import view_of
from bsstool.report.views.base import View
from bsstool.report.views.cleaning import CleaningView
from bsstool.report.views.groups import GroupsView
from bsstool.results.result import Result
from bsstool.results.store import created, put, store_issues
from bsstool.runtime.errors import BssError
from bsstool.runtime.journal import Journal
from bsstool.runtime.plaintext import delimited, listing
from bsstool.settings import Settings

Namer = Callable[[str, str], Path]  # from an output's key and the end of its name to its path


class Digest(NamedTuple):
    """What a run says of a result, kept so that a skipped recording can say it again."""

    headline: str
    figures: dict[str, Any]
    extras: dict[str, Any]


def write_outputs(
    command: str,
    recording: Recording,
    settings: Settings,
    sha256: str,
    path_for: Namer,
    journal: Journal,
    shared: Path | None = None,
    has_page: bool = False,
) -> None:
    """The result, and the files that need the recording. `shared` is its session's stored fit."""
    if command == "artifact-remove":
        # So that a format or a name that cannot be written fails before the work:
        path_for("cleaned", "-cleaned" + file_ending(recording, _format(recording, settings)))
    hdf5 = path_for("hdf5", ".h5")
    with created(hdf5) as file:
        analysis = analyse(command, recording, settings, file, journal, sha256, shared, has_page)
    with Result(hdf5) as result:
        if analysis.cleaned:
            journal.progress("writing")
            journal.warn(
                *_write_cleaned(analysis.cleaned, analysis.changed, result, settings, path_for)
            )
        journal.warn(*_export(result, analysis, settings.storing.export, path_for))
    with created(hdf5, "r+") as file:
        if settings.epoching.epochs and analysis.cleaned:
            put(file, _write_epochs(analysis, settings, path_for, journal))
        store_issues(file, journal)


def write_reports(view: View, path_for: Namer, result: Path) -> Digest:
    """The text and the tables of a stored result, which will lie at `result`."""
    path_for("text", ".txt").write_text(text.report(view, result), encoding="utf-8")
    path_for("table", ".tsv").write_text(delimited(view.table()), encoding="utf-8")
    if isinstance(view, GroupsView):
        path_for("differences", "-differences.tsv").write_text(
            delimited(view.differences()), "utf-8"
        )
    if isinstance(view, CleaningView):
        marks = delimited(
            [
                [f"{item:.6f}" if isinstance(item, float) else item for item in row]
                for row in view.annotations()
            ]
        )
        path_for("annotations", "-annotations.tsv").write_text(marks, encoding="utf-8")
        groups = {"beats": schema.Heart.OWN, "foetal_beats": schema.Heart.FOETAL}
        for key, table in ((key, view.beats(group)) for key, group in groups.items()):
            if table:
                ending = f"-{key.replace('_', '-')}.tsv"
                path_for(key, ending).write_text(delimited(table), encoding="utf-8")
    return Digest(view.headline(), view.figures(), view.extras())


def _format(recording: Recording, settings: Settings) -> str:
    format = chosen_format(recording, settings.cleaning.format)
    if not settings.placement.bids or format in derivative.FORMATS:
        return format
    if recording.format in derivative.FORMATS:
        return recording.format
    return "eeglab" if recording.n_epochs else "brainvision"


def _write_cleaned(
    cleaned: Recording,
    changed: tuple[int, ...],
    result: Result,
    settings: Settings,
    path_for: Namer,
) -> list[str]:
    format = _format(cleaned, settings)
    warnings = write_recording(
        cleaned, path_for("cleaned", "-cleaned" + file_ending(cleaned, format)), format, changed
    )
    if settings.placement.bids:
        from bsstool.formats.bids.writing import Changes, write_sidecars

        view, names = CleaningView(result), cleaned.channel_names
        marks = [
            Annotation(
                onset, duration, label, None, [n for n in names if f",{n}," in f",{listed},"]
            )
            for onset, duration, label, listed in view.annotations()[1:]
        ]
        write_sidecars(
            cleaned, format, Changes(view.headline(), marks, view.bad_channels()), path_for
        )
    return warnings


def _write_epochs(
    analysis: Analysis, settings: Settings, path_for: Namer, journal: Journal
) -> dict[str, object]:
    """Returns the datasets that say what was written."""
    from bsstool.formats.mne.epochs import EpochWriter

    prepared, cleaned, _, conditions, marks, untrusted = analysis
    if not (conditions and cleaned):
        raise BssError(
            "--epochs needs events, and none comes six times or more. Name them with --events."
        )
    annotations = sorted({*cleaned.annotations, *marks})
    cleaned = replace(cleaned, annotations=annotations, additions=Additions(marks))
    writer = EpochWriter(conditions.by_name(), prepared.span, untrusted, settings.epoching)
    paths = path_for("epochs", "-epo.fif"), path_for("evoked", "-ave.fif")
    averages, messages = writer.write(prepared.recording, cleaned, paths)
    journal.warn(*messages)
    names = schema.Epochs
    datasets = names.NAMES, names.COUNTS, names.TIME, names.CHANNELS, names.AVERAGES
    return dict(zip(datasets, averages, strict=True))


def _export(
    result: Result, analysis: Analysis, targets: tuple[str, ...], path_for: Namer
) -> list[str]:
    from bsstool.results import export

    if targets and not len(result.unmixing):
        return ["--export has nothing to write, since there are no components."]
    if "csv" in targets:
        names = [f"IC{i}" for i in range(len(result.unmixing))]
        mixing, unmixing = path_for("mixing", "-mixing.csv"), path_for("unmixing", "-unmixing.csv")
        export.write_matrix(result.mixing, "channel", result.channels, names, mixing)
        export.write_matrix(result.unmixing, "component", names, result.channels, unmixing)
        export.write_components(result, names, path_for("components", "-components.csv"))
    recording, found = analysis.prepared.recording, []
    if "set" in targets:
        found += export.write_eeglab(result, recording, path_for("set", "-ica.set"))
    if "mne" not in targets:
        return found
    found += export.write_mne(result, recording, path_for("mne", "-ica.fif"))
    view = view_of(result)
    if isinstance(view, CleaningView) and (corrected := listing(view.corrected().values())):
        found.append(f"The MNE file holds the components alone, and does not remove {corrected}.")
    return found
