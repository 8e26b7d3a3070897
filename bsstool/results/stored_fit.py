"""Taking over the fit of an earlier result, for `artifact-remove --from`."""

import json
from dataclasses import fields, replace
from pathlib import Path

from bsstool import schema
from bsstool.cleaning.before_fit import kinds_to_mend
from bsstool.cleaning.components.labels import Label
from bsstool.methods.problem import Fit
from bsstool.prepare.selection import choose_channels
from bsstool.prepare.signal import Prepared, prepare_as_before
from bsstool.recording.names import find_channel
from bsstool.recording.recording import Recording
from bsstool.results.result import Result
from bsstool.runtime.errors import BssError
from bsstool.runtime.journal import Concern, Journal, prefixed
from bsstool.settings import Fitting, Settings

# How the warnings begin that hold for each run of a session:
_OF_THE_FIT = ("The fitted signal", "-n ", "Marked bad", "Flat or")


def load_stored_fit(
    recording: Recording, settings: Settings, journal: Journal, shared: Path | None = None
) -> tuple[Prepared, Fit, Settings, list[str]]:
    """The recording prepared as before, the stored fit, its settings, and the kinds to mend.

    The fit is that of --from, or the one that is `shared` by the runs of a session.
    """
    path = shared or Path(settings.cleaning.from_result or "")
    try:
        result = Result(path)
    except BssError as error:
        raise BssError(f"--from {path}: {error}") from error
    with result:
        if schema.Fit.UNMIXING not in result:
            raise BssError(
                f"--from {path} holds no fit. Give a result of `separate` or `artifact-remove`."
            )
        if schema.Fit.SEGMENTS in result:
            journal.warn(
                "The stored fit of the whole recording is used, not those of its segments."
            )
        concerns = json.loads(result.attrs.get(schema.Verdict.CONCERNS, "[]"))
        for own in result.warnings if shared else ():
            if own.startswith(_OF_THE_FIT):
                journal.warn(prefixed("In the session: ", Concern(own) if own in concerns else own))
        if not result.converged:
            journal.warn(
                Concern("The stored fit did not converge. Fit anew with a higher --max-iter.")
            )
        stored = result.settings
        fitting = Fitting(
            **{own.name: stored.get(own.name, own.default) for own in fields(Fitting)}
        )
        preparation = replace(
            settings.preparation,
            highpass=result.attrs[schema.Attribute.HIGHPASS],
            lowpass=result.attrs[schema.Attribute.LOWPASS],
            notch=tuple(stored["notch"]),
            reference=tuple(stored["reference"]),
        )
        try:
            inputs = [
                find_channel(name, recording.channel_names)
                for name in result[schema.Inputs.CHANNELS]
            ]
        except BssError as error:
            raise BssError(f"the stored fit is for other channels: {error}") from error
        prepared = prepare_as_before(
            recording,
            inputs,
            result[schema.Inputs.REFERENCE],
            preparation,
            journal,
            is_strict=not shared,
        )
        fit = _fit_of(result)
        lines = settings.cleaning.mains or tuple(stored.get("mains") or ())
        settings = replace(settings, cleaning=replace(settings.cleaning, mains=lines))
        kinds = kinds_to_mend(settings.cleaning, prepared.kind)
        is_by_number = settings.cleaning.drop is not None or settings.cleaning.keep is not None
        if not settings.cleaning.remove and schema.Mending.KINDS in result:
            kinds = [kind for kind in kinds if kind in result[schema.Mending.KINDS]]
        elif not settings.cleaning.remove and is_by_number:
            kinds = []  # exactly these components, and nothing else
        if schema.Mending.CHANNELS in result:  # those that were left out of the fit as faulty
            looked_at = set(result[schema.Mending.CHANNELS]) - set(result[schema.Inputs.CHANNELS])
            prepared.flat = [
                i
                for i, c in enumerate(recording.channels)
                if c.name in looked_at and c.sfreq == prepared.sfreq
            ]
        if shared:  # those that are bad in another run only
            chosen = choose_channels(recording, settings.preparation, Journal())
            prepared.flat = sorted({*prepared.flat, *chosen} - set(inputs))
        if prepared.sfreq != result.sfreq:
            journal.warn(
                f"The stored fit was made at {result.sfreq:g} Hz; "
                f"this recording has {prepared.sfreq:g} Hz."
            )
    fitting = replace(fitting, n_components=None, quads=(), segment=None)
    return prepared, fit, replace(settings, preparation=preparation, fitting=fitting), kinds


def shared_labels(shared: Path) -> list[Label]:
    """What each component was found to be in the session as a whole."""
    with Result(shared) as result:
        names = schema.Cleaning
        return [
            Label(*own)
            for own in zip(
                result[names.LABELS], result[names.BECAUSE], result[names.DOUBTS], strict=True
            )
        ]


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
