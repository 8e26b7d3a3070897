"""Taking over the fit of an earlier result, for --from and --together."""

from dataclasses import fields, replace
from pathlib import Path
from typing import NamedTuple

from bsstool import schema
from bsstool.cleaning.components.labels import Label
from bsstool.cleaning.components.planning import Stored
from bsstool.cleaning.pipeline import channel_kinds
from bsstool.methods.problem import Fit
from bsstool.prepare.selection import choose_channels
from bsstool.prepare.signal import Prepared, prepare_as_before
from bsstool.recording.names import find_channel
from bsstool.recording.recording import Recording
from bsstool.results.result import Result
from bsstool.results.storing.eyes import stored_eyes
from bsstool.runtime.errors import BssError
from bsstool.runtime.issues import Concern
from bsstool.runtime.journal import Journal
from bsstool.settings import Cleaning, Fitting, Settings

# How the warnings begin that hold for each run of a session:
_OF_THE_FIT = ("The fitted signal", "-n ", "Marked bad", "Flat or")
_IN_SESSION = "In the session: "


class Start(NamedTuple):
    """What a job begins with."""

    prepared: Prepared
    stored: Stored | None  # None if a fit is to be made
    settings: Settings  # with what a stored fit implies
    kinds: list[str]  # of artifact, to correct before the fit


def load_stored_fit(
    recording: Recording, settings: Settings, journal: Journal, shared: Path | None = None
) -> Start:
    """From the result of --from or of a review, or the one `shared` by the runs of a session."""
    reviewed = settings.review.fit
    with _opened(shared or Path(reviewed or settings.cleaning.from_result or "")) as result:
        journal.warn(*_warnings(result, is_shared=bool(shared), is_reviewed=bool(reviewed)))
        fitting, settings = settings.fitting, _with_stored_settings(settings, result)
        settings = replace(settings, fitting=fitting) if reviewed else settings
        prepared = _prepared(recording, result, settings, journal, bool(shared or reviewed))
        has_labels = (shared or reviewed) and settings.cleaning.select == "auto"
        stored = Stored(_fit_of(result), stored_eyes(result), _labels(result) if has_labels else [])
        return Start(prepared, stored, settings, _kinds(result, settings.cleaning, prepared))


def _opened(path: Path) -> Result:
    try:
        result = Result(path)
    except BssError as error:
        raise BssError(f"--from {path}: {error}") from error
    if schema.Fit.UNMIXING not in result:
        result.close()
        raise BssError(
            f"--from {path} holds no fit. Give a result of `separate` or `artifact-remove`."
        )
    return result


def _warnings(result: Result, is_shared: bool, is_reviewed: bool) -> list[str]:
    found: list[str] = []
    if schema.Fit.SEGMENTS in result:
        found.append("The stored fit of the whole recording is used, not those of its segments.")
    for issue in result.issues if is_shared or is_reviewed else ():
        if issue.startswith((*_OF_THE_FIT, _IN_SESSION)):
            found.append(issue.after(_IN_SESSION * is_shared))
    if not result.converged:
        found.append(
            Concern("The stored fit did not converge. Fit anew with a higher --max-iter.", "fit")
        )
    return found


def _with_stored_settings(settings: Settings, result: Result) -> Settings:
    stored = result.settings
    fitting = Fitting(
        **{
            declared.name: stored.get(declared.name, declared.default)
            for declared in fields(Fitting)
        }
    )
    preparation = replace(
        settings.preparation,
        highpass=result.attrs[schema.Attribute.HIGHPASS],
        lowpass=result.attrs[schema.Attribute.LOWPASS],
        notch=tuple(stored["notch"]),
        reference=tuple(stored["reference"]),
    )
    lines = settings.cleaning.mains or tuple(stored.get("mains") or ())
    return replace(
        settings,
        preparation=preparation,
        fitting=replace(fitting, n_components=None, quads=(), segment=None),
        cleaning=replace(settings.cleaning, mains=lines),
    )


def _prepared(
    recording: Recording, result: Result, settings: Settings, journal: Journal, is_shared: bool
) -> Prepared:
    """With the fit's channels. Others that are to be corrected too count as `flat`."""
    fitted = result[schema.Inputs.CHANNELS]
    try:
        inputs = [find_channel(name, recording.channel_names) for name in fitted]
    except BssError as error:
        raise BssError(f"the stored fit is for other channels: {error}") from error
    reference, preparation = result[schema.Inputs.REFERENCE], settings.preparation
    prepared = prepare_as_before(recording, inputs, reference, preparation, journal, not is_shared)
    was_faulty = set(result.get(schema.Corrections.CHANNELS, [])) - set(fitted)
    others = {i for i, channel in enumerate(recording.channels) if channel.name in was_faulty}
    if is_shared:  # a channel may be bad in another run only
        others |= set(choose_channels(recording, preparation, Journal())) - set(inputs)
    prepared.flat = sorted(i for i in others if recording.channels[i].sfreq == prepared.sfreq)
    if prepared.sfreq != result.sfreq:
        journal.warn(
            f"The stored fit was made at {result.sfreq:g} Hz; "
            f"this recording has {prepared.sfreq:g} Hz."
        )
    return prepared


def _kinds(result: Result, cleaning: Cleaning, prepared: Prepared) -> list[str]:
    """Those that --remove names, or else those that the stored run corrected."""
    kinds = channel_kinds(cleaning, prepared.kind)
    if cleaning.remove:
        return kinds
    if schema.Corrections.KINDS in result:
        before = result[schema.Corrections.KINDS]
        return [kind for kind in (*kinds, "maternal") if kind in before]
    is_by_number = cleaning.drop is not None or cleaning.keep is not None
    return [] if is_by_number else kinds  # exactly those components, and nothing else


def _labels(result: Result) -> list[Label]:
    """What each component was found to be, in the session as a whole or before the review."""
    names = schema.Cleaning
    columns = (result.get(name, []) for name in (names.LABELS, names.BECAUSE, names.DOUBTS))
    return [Label(*item) for item in zip(*columns, strict=False)]


def _fit_of(result: Result) -> Fit:
    own = {
        name: result[schema.of_method(result.method, name)] for name in result.keys(result.method)
    }
    return Fit(
        result.unmixing,
        result.mixing,
        result.converged if schema.Attribute.CONVERGED in result.attrs else None,
        result.attrs.get(schema.Attribute.N_ITER),
        per_component={schema.Quaternions.SOURCE: own.pop(schema.Quaternions.SOURCE)}
        if schema.Quaternions.SOURCE in own
        else {},
        details=own,
    )
