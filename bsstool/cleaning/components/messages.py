"""What there is to say of the cap, the components that are kept in doubt, and the unit."""

import numpy as np

from bsstool.cleaning.components.choice import Decisions
from bsstool.cleaning.components.labels import Cap
from bsstool.decomposition.fitting import Decomposition
from bsstool.numerics.arrays import Array
from bsstool.prepare.signal import Prepared
from bsstool.recording.names import spoken
from bsstool.runtime.issues import Concern, Note

_NOTABLE_POWER = 0.05  # of the head's, for a component that is kept in doubt to be worth a note
_PLAUSIBLE_MICROVOLTS = (0.5, 3000)  # a channel's SD, from suppressed EEG to a large ECG


def about_cap(prepared: Prepared, cap: Cap, rule: str) -> list[Concern]:
    """Why the eyes cannot be removed from these channels, or only less surely."""
    remedy = []
    no_eyes = "the eyes cannot be told from the brain, so no eye activity is removed."
    if not prepared.is_on_scalp:
        text = (
            "It has depth or grid electrodes, and what bsstool knows of eyes, muscle, heartbeat "
            "and faulty electrodes holds only on the scalp. So only mains is removed. To clean "
            "scalp electrodes, name them alone with --channels."
        )
    elif not cap.shows_head:
        text = (
            f"With so few electrodes, or none behind the forehead, {no_eyes} Run with --html, tick "
            "the components that you know to be the eyes, and copy the command from the page."
        )
    elif not cap.has_positions:
        text = (
            "The electrodes' positions are unknown, so artifacts are judged without topographies, "
            "which is less sure. Name the cap, as in --montage biosemi64, or give a file of "
            "positions."
        )
    elif not cap.allows(rule):
        likely = "For a healthy volunteer, run again with --eyes likely."
        remedy = ["--set", "eyes=likely"]
        text = f"Without an electrode near the eyes or an EOG channel, {no_eyes} {likely}"
    else:
        return []
    return [Concern(text, "cap", remedy=remedy)]


def about_kept(decomposition: Decomposition, decisions: Decisions, is_whole: bool) -> list[Note]:
    """Large components that are kept in doubt. The report lists the small ones too."""
    prepared, fit, found = decomposition.prepared, decomposition.fit, []
    is_large = decisions.evidence["power_share"] >= _NOTABLE_POWER
    for index in np.flatnonzero(decisions.in_doubt & is_large).tolist()[:3]:
        label = decisions.labels[index]
        place = prepared.names[np.abs(fit.mixing[:, index]).argmax()]
        time_course = fit.unmixing[index].astype(np.float32) @ decomposition.problem.data
        onset = prepared.time_of(decomposition.sample.positions[np.abs(time_course).argmax()])
        text = (
            f"Component {index}, largest in {spoken([place])} at {onset:.1f} s, might be "
            f"{label.kind} but was kept, since {label.doubt}."
        )
        numbers = ",".join(map(str, sorted([*np.flatnonzero(decisions.removed), index])))
        remedy = ["--drop", numbers] * is_whole
        text += " Remove it only if you see that it is no finding." * is_whole
        found.append(Note(text, "component", [place], [(onset, onset)], remedy))
    return found


def about_unit(prepared: Prepared, covariance: Array) -> list[Concern]:
    """`covariance` (inputs, inputs) is that of the filtered signal."""
    sizes = np.sqrt(np.diag(covariance))
    typical = int(np.argsort(sizes)[len(sizes) // 2])
    if _PLAUSIBLE_MICROVOLTS[0] < sizes[typical] < _PLAUSIBLE_MICROVOLTS[1]:
        return []
    name = spoken([prepared.recording.channel_names[prepared.inputs[typical]]])
    unit = "V" if sizes[typical] < 1e-3 else "mV" if sizes[typical] < 1 else "uV"
    cause, advice = (
        ("the array, which is taken to be in µV, is probably not", f"unit='{unit}'")
        if prepared.recording.format == "array"
        else ("the file probably states a wrong unit", f"--override-unit {unit}")
    )
    text = (
        f"A typical channel, {name}, varies by {sizes[typical]:.2g} µV, so {cause}. No decision "
        f"rests on it, but the sizes in the report do. Give the true unit, as in {advice}."
    )
    return [Concern(text, "unit", remedy=["--set", f"override_unit={unit}"])]
