"""A cleaning that is fitted on one recording, and applied to others."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from bsstool.cleaning.eyes.stage import Eyes
from bsstool.cleaning.marks import as_annotations
from bsstool.cleaning.stage import Stage
from bsstool.jobs.cleaning import Outcome, apply_stages, begin, fit_and_clean
from bsstool.library.referencing import on_reference, reference_of
from bsstool.library.sources import FilePath, Source, as_recording, running
from bsstool.numerics.arrays import Array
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
    reference: Array | None  # their weights in a reference that is among them


class Cleaner:
    """Removes artifacts in the manner of a scikit-learn transformer.

    The data are an `mne.io.Raw`, `mne.Epochs`, or an array (channels, samples) or (epochs,
    channels, samples). A parameter that is None has the command line's default.

    Parameters
    ----------
    remove : sequence of str
        The kinds of artifact, such as "ocular", "cardiac", "muscle", "mains" and "electrode".
    eyes : {"sure", "likely"}
        How well eye activity must be proven. "likely" is for healthy volunteers alone.
    events : str or sequence of str
        "none" ignores all events. Otherwise the response that they share is spared.
    mains : sequence of float
        The lines to remove as mains, in Hz. By default 50 or 60, as found.
    exclude : sequence of str
        Channels that are neither used nor changed.
    annotate : bool
        Whether to add annotations for what was interpolated or is still bad.
    sfreq : float
        An array's sampling rate in Hz.
    channel_names : sequence of str
        An array's channels, whose names give their types and positions.
    unit : {"uV", "mV", "V", "nV"}
        An array's unit. By default µV.
    config : path or str
        A TOML file of options, or a preset's name.
    **options
        Any other option of `bsstool artifact-remove`, with underscores.

    Attributes
    ----------
    channel_names_ : list of str
        The channels that are cleaned.
    patterns_ : array, shape (sources, channels)
        The topography of each source of the eyes, in µV for a source of 1.
    filters_ : array, shape (sources, channels)
        The spatial filter that gives each of those sources from a signal in µV. The cleaning
        itself uses one such filter for each frequency band.
    """

    def __init__(
        self,
        *,
        remove: Sequence[str] | None = None,
        eyes: str | None = None,
        events: Sequence[str] | None = None,
        mains: Sequence[float] | None = None,
        exclude: Sequence[str] | None = None,
        annotate: bool | None = None,
        sfreq: float | None = None,
        channel_names: Sequence[str] | None = None,
        unit: str | None = None,
        config: FilePath | None = None,
        **options: Any,
    ) -> None:
        named: dict[str, Any] = {"remove": remove, "eyes": eyes, "events": events, "mains": mains}
        named |= {"exclude": exclude, "annotate": annotate, "sfreq": sfreq, "unit": unit}
        named |= {"channel_names": channel_names, "config": config}
        self._options = {k: v for k, v in named.items() if v is not None} | options

    def fit(self, data: Source, y: object = None) -> Self:
        """Learn the eyes' sources, and the response to events. `y` is not used."""
        self._fit(data)
        return self

    def fit_transform(self, data: Source, y: object = None) -> Any:
        """Fit, and return the cleaned data as `remove_artifacts` gives them."""
        return self._like(data, self._fit(data))

    def transform(self, data: Source) -> Any:
        """New data of the same kind, cleaned. Nothing about the eyes is learnt from them."""
        if not self.__sklearn_is_fitted__():
            raise BssError("this Cleaner has not been fitted. Call fit() first.")
        stages, settings, _, reference = self._learnt
        if settings.fitting.segment:
            raise SettingsError("the fits of segment= hold for one recording: use fit_transform().")
        with self._opened(data) as (recording, _, journal):
            prepared = self._prepared(recording, journal)
            stages = on_reference(stages, reference, reference_of(prepared))
            outcome = apply_stages(stages, prepared, settings, journal)
            return self._like(data, outcome)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options, for `sklearn.base.clone`."""
        return dict(self._options)

    def set_params(self, **options: Any) -> Self:
        """Change some options. The cleaner must then be fitted again."""
        self._options = self._options | options
        self._forget()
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

    def _forget(self) -> None:
        for name in ("_learnt", "channel_names_", "patterns_", "filters_"):
            vars(self).pop(name, None)

    def _fit(self, data: Source) -> Outcome:
        self._forget()
        with self._opened(data) as (recording, settings, journal):
            start = begin(recording, settings, journal)
            outcome = fit_and_clean(start, journal)
        cleaned = outcome.cleaned
        channels = [cleaned.visible.channels[pick] for pick in cleaned.picks]
        self._learnt = _Learnt(
            outcome.stages, start.settings, channels, reference_of(start.prepared)
        )
        self.channel_names_ = [channel.name for channel in channels]
        self.patterns_, self.filters_ = np.zeros((2, 0, len(channels)))
        for stage in outcome.stages:
            if isinstance(stage, Eyes) and stage.sources:
                to_channels = np.equal.outer(stage.sources.channels, self.channel_names_)
                self.patterns_ = stage.topographies.T
                self.filters_ = stage.sources.unmixing @ to_channels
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
