"""A paragraph for a paper's methods section, made from a stored result."""

import json
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from bsstool import schema
from bsstool.recording.names import spoken
from bsstool.results.result import Result
from bsstool.runtime.plaintext import counted, figure, listing, times_text

_METHODS = {
    "picard": "Picard (Ablin, Cardoso and Gramfort, 2018)",
    "qfastica": "quaternion FastICA (Javidi and Mandic, 2010)",
    "cica": "coloured ICA (Lee, Shen and Truong)",
    "hica": "hierarchical ICA (Secchi, Vantini and Zanini)",
    "skew": "skewness ICA (Mitianoudis, Stathaki and Davies)",
    "fastica": "FastICA (Hyvärinen, 1999)",
    "sobi": "SOBI (Belouchrani et al., 1997)",
    "jade": "JADE (Cardoso and Souloumiac, 1993)",
    "treelets": "Treelets (Lee, Nadler and Wasserman, 2008)",
    "pca": "principal component analysis",
}
_SUBTRACTING = {
    "adaptive": "subtracted while they were active",
    "whole": "subtracted whole",
    "quaternion": "subtracted with their whole quaternion sources",
}


def channel_noun(result: Result) -> str:
    kind = result.attrs[schema.Attribute.KIND]
    return "column" if kind == "table" else f"{kind.upper()} channel"


def methods_paragraph(result: Result, removed: list[dict[str, Any]]) -> str:
    """`removed` has an entry with a `label` for each component that went."""
    attrs, names = result.attrs, schema.Attribute
    version = f"bsstool {attrs[names.VERSION]}"
    if result.command == "compare-groups":
        return (
            f"Groups were compared with {version} by support vector machines on λ (Li, Xia, "
            f"Jelfs, Cao and Mandic, 2012), in {len(result[schema.Comparison.RECORDINGS])} "
            "recordings, with cross-validation by subject."
            + " The groups' difference in mean λ was tested by permutation over people, and its "
            "interval was found by the jackknife."
            * bool(result.keys(schema.Comparison.DIFFERENCES))
        )
    signal = (
        f"{counted(len(result.channels), channel_noun(result))} "
        f"({attrs[names.N_SAMPLES] / result.sfreq:.0f} s{_part(result)} at {result.sfreq:g} Hz)"
    )
    sentences = [f"The recording of {signal} was processed with {version}"]
    if result.command == "track-modality":
        sentences.append(
            f"Its modality was tracked at {_band(result)} by collaborative adaptive filters (Li, "
            f"Xia, Jelfs, Cao and Mandic, 2012) of {result.settings['taps']} taps, with the "
            f"{result.settings['profile']} profile"
        )
    else:
        phrases = ", ".join(result.get(schema.Corrections.PHRASES, []))  # all that older ones have
        former = [f"Before the fit, artifacts were subtracted ({phrases})"] * bool(phrases)
        sentences += result.get(schema.Corrections.SENTENCES, former)
        if result.keys(schema.Cleaning.EYES):  # they were found directly, and the fit only follows
            sentences += _eyes(result, removed) + _fit(result)
            removed = [item for item in removed if item["label"] != "ocular"]
        else:
            sentences += _fit(result)
        if result.command != "separate":
            sentences += _cleaning(result, removed) + about_epochs(result)
    return ". ".join(sentences) + "."


def _part(result: Result) -> str:
    start, stop = result.settings.get("start"), result.settings.get("stop")
    return (
        f", from {start or 0:g} s on," * bool(start)
        if not stop
        else f", from {start or 0:g} to {stop:g} s,"
    )


def power_removed(result: Result) -> str:
    """A phrase for the share that was subtracted. A bad channel's own power does not count."""
    share = float(result[schema.Effect.SHARE_REMOVED])
    in_sound = float(result.get(schema.Effect.SHARE_IN_SOUND_CHANNELS, share))
    amount = "nearly all" if in_sound > 0.999 else f"{in_sound:.1%}"
    return f"{amount} of the power" + " in the sound channels" * (abs(share - in_sound) > 0.005)


def _band(result: Result) -> str:
    high = result.attrs[schema.Attribute.LOWPASS] or result.sfreq / 2
    reference = ", ".join(result.settings["reference"]) or "recorded"
    notches = "".join(f", with a notch at {setting:g} Hz" for setting in result.settings["notch"])
    return (
        f"{result.attrs[schema.Attribute.HIGHPASS]:g}–{high:g} Hz on the {reference} "
        f"reference{notches}"
    )


def _fit(result: Result) -> list[str]:
    if len(result.channels) < 2 or result.method == "none":
        return []
    segments = f", anew for each {own:g} s" if (own := result.settings.get("segment")) else ""
    segments += ", in one fit with the other runs of its session" * bool(
        result.settings.get("together")
    )
    segments += ", in an earlier run" * bool(result.settings.get("from_result"))
    sentences = [
        f"A copy of the signal, at {_band(result)}, was separated into "
        f"{counted(len(result.unmixing), 'component')} by {_METHODS[result.method]}{segments}, "
        f"with seed {result.settings['seed']}"
    ]
    if schema.Stability.SCORE in result:
        sentences.append(
            "Each component's stability was its median correlation with its match in "
            f"{counted(result.settings['stability'], 'fit')} on random halves of the data"
        )
    if schema.Dipoles.POSITION in result:
        sentences.append("Equivalent dipoles were fitted in a sphere of four layers")
    return sentences


def _eyes(result: Result, removed: list[dict[str, Any]]) -> list[str]:
    if not (count := sum(item["label"] == "ocular" for item in removed)):
        return []
    rule = "likely to be ocular" if result.settings.get("eyes") == "likely" else "ocular"
    return [
        f"Blinks and eye movements were modelled by {counted(count, 'source')}, which were "
        "subtracted in proportion as a neural network (weights "
        f"{result.attrs[schema.Attribute.EYE_MODEL]}) "
        f"judged them {rule} at each moment"
    ]


def about_epochs(result: Result) -> list[str]:
    """Sentences on the epochs and averages that were written."""
    names, settings = schema.Epochs, result.settings
    if names.NAMES not in result:
        return []
    (low, high), time = settings["epoch_band"] or (0, 0), result[names.TIME]
    band = " and ".join(
        [f"high-pass filtered at {low:g} Hz"] * bool(low)
        + [f"low-pass filtered at {high:g} Hz"] * bool(high)
    )
    reference = " and ".join(settings["epoch_reference"])
    reference = (
        f"re-referenced to {'the average' if reference.lower() == 'average' else reference}"
        if reference
        else "kept on its recorded reference"
    )
    rate = 1 / (time[1] - time[0])
    cut = f"cut into epochs from {time[0]:.3g} to {time[-1]:.3g} s at {rate:.6g} Hz"
    baseline = (
        "The mean before each event was subtracted"
        if time[0] < 0 <= time[-1]
        else "No baseline was subtracted"
    )
    limit = (
        f" or exceeded {settings['reject']:g} µV from peak to peak" if settings["reject"] else ""
    )
    counts = (
        f"{count} for {name}"
        for name, count in zip(result[names.NAMES], result[names.COUNTS], strict=True)
    )
    return [
        f"The cleaned signal was {band or 'left unfiltered'}, {reference}, and {cut}",
        baseline,
        f"Epochs were rejected if they overlapped a span marked as bad{limit}, which left "
        f"{listing(counts, 32)}",
    ]


def reviewed(result: Result) -> list[str]:
    """What a reviewer changed, each as a clause that can follow 'A reviewer'."""
    removed = result.get(schema.Cleaning.REMOVED, np.empty(0)).astype(int)
    change = removed - result.get(schema.Cleaning.REMOVED_BY_RULES, removed)
    made = defaultdict(list, json.loads(result.attrs.get(schema.Attribute.REVIEW, "{}")))
    counts = {
        "removed {} more": counted(int((change > 0).sum()), "component"),
        "kept {} that the rules had chosen": counted(int((change < 0).sum()), "component"),
        "undid the interpolation of {}": counted(len(made["restored"]), "channel"),
        "marked {} as bad": counted(result.get(schema.Marks.LABEL, []).count("BAD_review"), "span"),
    }
    return [
        *(f"renamed {spoken([old])} to {new}" for old, new in made["renamed"]),
        *(f"swapped {spoken(pair)}" for pair in made["swapped"]),
        *[f"had {spoken(made['interpolated'], 99)} interpolated"] * bool(made["interpolated"]),
        *(f"set {key} to {value}" for key, value in made["settings"]),
        *(text.format(amount) for text, amount in counts.items() if not amount.startswith("0")),
        *(
            f"{text} at {times_text(made[key], 99)}"
            for key, text in (
                ("restored_spans", "restored the original signal"),
                ("unmarked", "took the marks of bad signal away"),
            )
            if made[key]
        ),
    ]


def _cleaning(result: Result, removed: list[dict[str, Any]]) -> list[str]:
    settings, sentences = result.settings, []
    if kinds := Counter(item["label"] for item in removed):
        weights = result.attrs.get(schema.Attribute.EYE_MODEL)
        way = "automatically" + f" (eye model {weights})" * bool(weights and "ocular" in kinds)
        if settings.get("drop") is not None or settings.get("keep") is not None:
            way = "by the user"
        elif settings["select"] != "auto":
            way = f"by {settings['select']}" + f" above {settings['threshold']}" * bool(
                settings["threshold"]
            )
        way += ", also where they were only likely" * (settings.get("eyes") == "likely")
        each = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
        sentences.append(
            f"Artifactual components ({each}) were chosen {way}, and "
            f"{_SUBTRACTING[settings['subtract']]}"
        )
    if schema.Atrial.BEATS in result and settings["subtract"] == "adaptive":
        beats = counted(len(result[schema.Atrial.BEATS]), "beat")
        sentences.append(f"The ventricular activity was cancelled beat by beat ({beats})")
    if schema.Events.NAMES in result:
        sentences.append("The cleaning used the events' times, but not their conditions")
    if changes := reviewed(result):
        sentences.append(f"A reviewer {', and '.join(changes)}")
    if bad := result.get(schema.Signal.BAD_CHANNELS, []):
        sentences.append(
            f"Electrodes that were faulty for most of the recording were {spoken(bad, 99)}"
            if len(bad) > 1
            else f"Electrode {spoken(bad)} was faulty for most of the recording"
        )
    is_bad = np.array([item.startswith("BAD") for item in result.get(schema.Marks.LABEL, [])], bool)
    if is_bad.any():
        spans = counted(int(is_bad.sum()), "span")
        seconds = result[schema.Marks.DURATION][is_bad].sum()
        sentences.append(f"A total of {figure(seconds)} s, in {spans}, was marked as bad")
    return [*sentences, f"The subtracted signal held {power_removed(result)} at {_band(result)}"]
