"""The keys of a `--json` line, for the manual. A test holds that no command prints another."""

JSON_KEYS = {
    "Every command": {
        "input": "The input's path, or the scenario's name.",
        "status": "`ok`, `skipped` or `failed`.",
        "error": "Why it failed, or `null`.",
        "warnings": "A list of sentences. It includes the concerns and the notes.",
        "outputs": "The paths that were written, by the keys in [Results](results.md#files).",
        "seconds": "The time taken.",
        "dry_run": "True with `--dry-run`.",
    },
    "separate, artifact-remove, track-modality and report": {
        "verdict": "`good`, `review` or `poor`; `null` for a result of release 0.1.0.",
        "concerns": "A sentence for each reason why it is not `good`.",
        "notes": "Those of the warnings that only say what was dealt with.",
        "issues": "All these [messages](review.md#verdicts), each with `kind`, `level`, "
        "`channels`, `spans` in seconds, `text`, and as its `remedy` the arguments of `review`.",
        "quality": "For each [kind](review.md#quality): the figure `before` and `after` the "
        "cleaning, and its `unit`. `after` is `null` for a command that cleans nothing.",
        "faulty_channels": "The bad channels, and those that are bridged, swapped or off.",
        "review": "`pending`, `accepted`, `rejected` or `stale`. `report` does not give it.",
        "reviewer": "Who made the last decision.",
        "review_time": "When.",
        "review_note": "Why.",
        "final": "The file to analyse, as a path from the summary's folder; empty if rejected.",
        "n_channels": "The channels that were analysed.",
        "duration": "Seconds of signal.",
    },
    "separate and artifact-remove": {
        "n_components": "The number of components.",
        "rank": "The number of dimensions that the data fill.",
        "converged": "Whether the fit converged.",
        "n_iter": "Its iterations.",
        "mutual_information_reduction": "Bits per sample, for a complete decomposition.",
        "bad_channels": "Electrodes that are faulty for most of the recording, worst first.",
        "demixing": "For qfastica: `strict` or `wide`.",
        "truth": "With `--truth`: the [scores](methods.md#measures).",
    },
    "separate": {
        "n_stable": "With `--stability`: the components that are [stable](components.md).",
        "n_dipolar": "With `--dipoles`: those whose residual variance is under 0.1.",
    },
    "match-components": {
        "clusters": "For each: `cluster`, `label`, `strongest_site`, `peak_hz`, `n_people`, "
        "`n_results` and `n_components`.",
    },
    "artifact-remove": {
        "removed": "For each removed component: `component`, `label`, `reason`, `channels`, and "
        "with `--segment` its `segment`.",
        "kept_in_doubt": "The same for what might be an artifact and stays, with the `drop` flag "
        "that would remove it too.",
        "mended": "The kinds that were taken out of the channels before the fit.",
        "n_removed": "The number of removed components.",
        "share_removed": "The power of all that was subtracted, over the recording's.",
        "share_bad": "The share of the time that is marked `BAD`.",
        "interpolated_channels": "Those that are interpolated at any time.",
        "power": "For each band of an EEG, in µV², `before` and `after`.",
        "heart_rate": "Of an ECG, in beats a minute.",
        "n_beats": "Its beats.",
        "usable_time": "Its seconds in which a lead is usable.",
        "events": "For each [condition](tasks.md#the-proof): `trials`, `usable`, and in µV "
        "`sme_before`, `sme_after`, `eyes_before` and `eyes_after`.",
        "foetal": "With `--remove maternal`: whether a rhythm was `found`, and its median "
        "`heart_rate` in beats a minute, or `null`.",
        "atrial": "With `--remove ventricular`: `dominant_frequency` in Hz, "
        "`spectral_concentration`, and `has_peak`. The frequency means nothing without a peak.",
    },
    "track-modality": {
        "lambda_nonlinearity": "The mean λ over channels and time.",
        "lambda_sparsity": "The same.",
        "lambda_circularity": "The same, over the pairs.",
    },
    "compare-groups": {
        "n_recordings": "The recordings that were compared.",
        "classification": "For each measure: the accuracy, its SD, chance and p.",
        "differences": "For each measure and pair of groups: that in mean λ, its interval and p.",
    },
    "review": {"address": "For a folder: where its pages are served."},
    "simulate": {"medians": "With `--compare`: each method's median scores."},
    "info": {
        "format": "The file's format.",
        "sfreq": "The rate of most EEG and ECG channels, in Hz.",
        "n_samples": "At that rate.",
        "start_time": "In ISO form, or `null`.",
        "n_annotations": "The number of annotations.",
        "n_epochs": "The number of epochs; 0 for a continuous recording.",
        "gaps": "Each with `onset` and `duration` in seconds.",
        "channels": "Each with `name`, `type`, `unit`, `sfreq`, `position`, `bad` and `fitted`.",
        "unusable": "Why no fit can be made, or `null`.",
    },
}
