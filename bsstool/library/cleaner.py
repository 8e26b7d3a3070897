"""A cleaning that is fitted on one recording, and applied to others."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from bsstool.cleaning.marks import as_annotations
from bsstool.cleaning.stage import Stage
from bsstool.jobs.cleaning import Outcome, apply_stages, begin, fit_and_clean
from bsstool.library.sources import Source, as_recording, running
from bsstool.prepare.events import NO_CONDITIONS, Conditions, find_conditions
from bsstool.prepare.signal import Prepared, prepare_as_before
from bsstool.recording.base import Additions, Channel
from bsstool.recording.names import find_channel
from bsstool.recording.recording import Recording
from bsstool.runtime.errors import BssError, SettingsError
from bsstool.runtime.journal import Journal
from bsstool.settings import Settings

_COMMAND = "artifact-remove"


class _Learnt(NamedTuple):
    stages: list[Stage]
    settings: Settings  # with what a stored fit implied
    channels: list[Channel]  # that the stages work on, in their order
    conditions: tuple[str, ...]


class Cleaner:
    """Removes artifacts in the manner of a scikit-learn transformer.

    The options are those of `remove_artifacts`. The data are an `mne.io.Raw`, `mne.Epochs`, or an
    array (channels, samples) or (epochs, channels, samples) with `sfreq=` among the options.
    """

    def __init__(self, **options: Any) -> None:
        self._options = options

    def fit(self, data: Source, y: object = None) -> Self:
        """Learn the components that are artifacts, and how to subtract them. `y` is not used."""
        self._fit(data)
        return self

    def fit_transform(self, data: Source, y: object = None) -> Any:
        """Fit, and return the cleaned data as `remove_artifacts` gives them."""
        return self._like(data, self._fit(data))

    def transform(self, data: Source) -> Any:
        """New data of the same kind, cleaned. Nothing about the eyes is learnt from them."""
        if not self.__sklearn_is_fitted__():
            raise BssError("this Cleaner has not been fitted. Call fit() first.")
        stages, settings, _, names = self._learnt
        if settings.fitting.segment:
            raise SettingsError("the fits of segment= hold for one recording: use fit_transform().")
        with self._opened(data) as (recording, _, journal):
            prepared = self._prepared(recording, journal)
            conditions = _without_labels(prepared, names)
            outcome = apply_stages(stages, prepared, conditions, settings, journal, are_fitted=True)
            return self._like(data, outcome)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options, for `sklearn.base.clone`."""
        return dict(self._options)

    def set_params(self, **options: Any) -> Self:
        """Change some options. The cleaner must then be fitted again."""
        self._options = self._options | options
        vars(self).pop("_learnt", None)
        return self

    def __repr__(self) -> str:
        return f"Cleaner({', '.join(f'{name}={value!r}' for name, value in self._options.items())})"

    def __sklearn_is_fitted__(self) -> bool:
        return "_learnt" in vars(self)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        inputs = InputTags(three_d_array=True)
        return Tags(None, TargetTags(required=False), TransformerTags(), input_tags=inputs)

    @contextmanager
    def _opened(self, data: Source) -> Iterator[tuple[Recording, Settings, Journal]]:
        options = dict(self._options)
        names, config = options.pop("channel_names", None), options.pop("config", None)
        if self.__sklearn_is_fitted__():  # the stored fit has been taken over
            options = {k: v for k, v in options.items() if k not in ("from_result", "drop", "keep")}
        with running(_COMMAND, data, config, options) as (settings, journal):
            yield as_recording("separate", data, names, settings), settings, journal

    def _fit(self, data: Source) -> Outcome:
        vars(self).pop("_learnt", None)
        with self._opened(data) as (recording, settings, journal):
            start = begin(recording, settings, journal)
            outcome = fit_and_clean(start, journal)
        cleaned = outcome.cleaned
        channels = [cleaned.visible.channels[pick] for pick in cleaned.picks]
        self._learnt = _Learnt(outcome.stages, start.settings, channels, cleaned.conditions.names)
        return outcome

    def _prepared(self, recording: Recording, journal: Journal) -> Prepared:
        """The recording with the channels that the stages were fitted on."""
        _, settings, fitted, _ = self._learnt
        try:
            picks = [find_channel(channel.name, recording.channel_names) for channel in fitted]
        except BssError as error:
            raise BssError(f"the Cleaner was fitted on other channels: {error}") from error
        if picks != sorted(picks):
            raise BssError("the channels are in another order than in fit(). Reorder them first.")
        if (sfreq := recording.channels[picks[0]].sfreq) != fitted[0].sfreq:
            raise BssError(
                f"the Cleaner was fitted at {fitted[0].sfreq:g} Hz, and these data have {sfreq:g} "
                "Hz. Resample them first."
            )
        channels = list(recording.channels)
        for pick, channel in zip(picks, fitted, strict=True):
            channels[pick] = replace(channels[pick], kind=channel.kind)
        recording, reference = replace(recording, channels=channels), np.eye(len(picks))
        return prepare_as_before(recording, picks, reference, settings.preparation, journal, False)

    def _like(self, data: Source, outcome: Outcome) -> Any:
        """The cleaned recording, in the form in which the `data` came."""
        recording = outcome.recording
        if self._learnt.settings.cleaning.annotate:
            added = as_annotations(outcome.marks, recording, recording.sfreq)
            annotations = sorted(recording.annotations + added)
            recording = replace(recording, annotations=annotations, additions=Additions(added))
        if isinstance(data, np.ndarray):
            signal = recording.read_stored(range(data.shape[-2]), 0, recording.n_samples())
            return signal if data.ndim == 2 else np.stack(np.split(signal, len(data), axis=1))
        if isinstance(data, Recording):
            return recording
        return recording.to_epochs() if recording.n_epochs else recording.to_raw()


def _without_labels(prepared: Prepared, names: tuple[str, ...]) -> Conditions:
    """The events of the fitted conditions, all under one code that stands for any of them.

    A correction that depended on a trial's condition would carry that condition into the data,
    where a classifier could find it.
    """
    if not names:
        return NO_CONDITIONS
    found = find_conditions(prepared.recording, prepared.sfreq, names, needs_all=False)
    return replace(found, names=(*names, ""), codes=np.full(len(found.codes), len(names)))
