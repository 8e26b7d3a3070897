"""The stages of a cleaning, in their order, and the function that runs them."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from importlib import import_module

from bsstool.cleaning.channels.electrodes import BadChannels
from bsstool.cleaning.channels.glitches import Glitches
from bsstool.cleaning.channels.heartbeat import Heartbeat
from bsstool.cleaning.chunks import spread_chunks
from bsstool.cleaning.components.choice import kinds_to_remove
from bsstool.cleaning.ecg.noise import EcgNoise
from bsstool.cleaning.eyes.search import EyeSearch
from bsstool.cleaning.running import Pass
from bsstool.cleaning.stage import Cleaned, Stage
from bsstool.prepare.events import NO_EVENTS
from bsstool.prepare.signal import Prepared
from bsstool.runtime.journal import Journal
from bsstool.settings import Cleaning, Settings
from bsstool.settings.choices import ECG_NOISES, ECG_STAGES, EEG_STAGES

_SURVEYED_SAMPLES = 60_000  # in which `separate` looks for bad channels


def channel_kinds(settings: Cleaning, recording_kind: str) -> list[str]:
    """The kinds of artifact to correct in the channels, before the ICA.

    Whole components and the papers' rules get no such help unasked.
    """
    is_by_rule = settings.select != "auto"
    wanted = settings.remove if is_by_rule else kinds_to_remove(settings, recording_kind)
    if is_by_rule or settings.subtract != "adaptive":
        possible = ["electrode" if recording_kind == "eeg" else "maternal"]
    else:
        possible = [*EEG_STAGES] if recording_kind == "eeg" else [*ECG_STAGES, *ECG_NOISES]
    return [kind for kind in possible if kind in (wanted or ())]


def channel_stages(
    prepared: Prepared, kinds: Collection[str], settings: Settings, seeks_sources: bool
) -> list[Stage]:
    """The stages that remove these `kinds` from the channels.

    If the cleaning then `seeks_sources`, they also find the bad channels and the eyes' moments.
    """
    is_eeg = prepared.is_on_scalp and len(prepared.inputs + prepared.flat) > 1
    table = EEG_STAGES if is_eeg else ECG_STAGES
    wanted = {kind: _stage(table[kind], settings) for kind in table if kind in kinds}
    if is_eeg and (seeks_sources or any(stage.needs.screening for stage in wanted.values())):
        wanted.setdefault(
            "electrode", replace(BadChannels.configured(settings), interpolates=False)
        )
    stages = [wanted[kind] for kind in table if kind in wanted]
    if {"cardiac", "muscle"} <= wanted.keys():
        stages.append(Heartbeat(is_second_try=True))
    if prepared.kind == "ecg":  # after any mains, and before the mother is cancelled
        noises = tuple(own for own in ECG_NOISES if own in kinds)
        stages.insert("mains" in wanted, EcgNoise(noises, "maternal" in kinds))
    return [Glitches(), *stages, *[EyeSearch()] * seeks_sources] if is_eeg else stages


def _stage(path: str, settings: Settings) -> Stage:
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"{__package__}.channels.{module}"), name).configured(settings)


def run_stages(stages: Sequence[Stage], cleaned: Cleaned, journal: Journal) -> Cleaned:
    """Apply fitted stages to what the earlier ones have left."""
    for group in _in_passes(stages):
        group = [stage.for_recording(cleaned) for stage in group]
        cleaned = Pass(group, cleaned).run(journal)
    return cleaned


def _in_passes(stages: Sequence[Stage]) -> list[list[Stage]]:
    """A stage that learns has a pass of its own. Consecutive others share one."""
    passes: list[list[Stage]] = []
    for stage in stages:
        if not passes or stage.learns or passes[-1][0].learns:
            passes.append([])
        passes[-1].append(stage)
    return passes


def find_bad_channels(prepared: Prepared) -> tuple[list[int], list[int]]:
    """The electrodes that are faulty for most of a sample of the recording, worst first, and the
    inputs to which none was connected.
    """
    if not prepared.is_on_scalp:
        return [], []
    stages = [Glitches(), BadChannels(interpolates=False, seeks_brief_faults=False)]
    survey = Pass(stages, Cleaned(prepared, NO_EVENTS, prepared.recording))
    chunks = spread_chunks(survey.chunks(), _SURVEYED_SAMPLES)
    found = survey.run(Journal(), chunks).detections
    n_samples = sum(chunk.core[1] - chunk.core[0] for chunk in chunks)
    bad, unused = (
        [pick for pick, count in counts.items() if 2 * count > n_samples]
        for counts in (found.faulty, found.unused)
    )
    return sorted(bad, key=lambda pick: -found.severity[pick]), unused
