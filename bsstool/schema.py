"""The layout of a stored HDF5 result. Every dataset and attribute is named here, and only here.

`docs/results.md` gives each one's shape and meaning. Names may be added to a format version; one
that changes its meaning or shape needs the next version, and a migration.
"""

FORMAT_VERSION = 1


class Attribute:
    """Of the root, and for a fit also of each segment."""

    FORMAT_VERSION = "format_version"
    VERSION = "bsstool_version"
    COMMAND = "command"
    METHOD = "method"
    UNIT = "unit"
    SETTINGS = "settings"
    WARNINGS = "warnings"
    INPUT_NAME = "input_name"
    INPUT_SHA256 = "input_sha256"
    SFREQ = "sfreq"
    RECORDED_SFREQ = "recorded_sfreq"
    KIND = "kind"
    HIGHPASS = "highpass"
    LOWPASS = "lowpass"
    FIRST_SAMPLE = "first_sample"
    N_SAMPLES = "n_samples"
    N_FITTED = "n_fitted"
    RANK = "rank"
    CONVERGED = "converged"
    N_ITER = "n_iter"
    INFORMATION_REDUCTION = "mutual_information_reduction"
    STEP = "step"
    STEP_SIZES = "step_sizes"
    SPAN = "span"
    FOLDS = "folds"
    EYE_MODEL = "eye_model"
    NOTES = "notes"
    REVIEW = "review"
    IS_QUATERNION = "is_quaternion"


class Signal:
    """What was analysed."""

    CHANNELS = "channels"
    POSITIONS = "positions"
    STRETCHES = "stretches"
    BAD_CHANNELS = "bad_channels"


class Fit:
    MEAN = "mean"
    UNMIXING = "unmixing"
    MIXING = "mixing"
    COMPONENTS = "components"
    KURTOSIS = "stats/kurtosis"
    SKEWNESS = "stats/skewness"
    VARIANCE_EXPLAINED = "stats/variance_explained"
    SEGMENTS = "segments"  # a group for each, numbered from 0000
    TRUTH = "truth"  # a scalar for each score


class Inputs:
    """The fit in the file's own reference."""

    CHANNELS = "inputs/channels"
    ALL_CHANNELS = "inputs/all_channels"
    REFERENCE = "inputs/reference"
    MIXING = "inputs/mixing"
    MEAN = "inputs/mean"


class Preview:
    FREQUENCIES = "preview/frequencies"
    SPECTRA = "preview/spectra"
    SIGNALS = "preview/signals"
    TIME = "preview/time"
    LABELS = "preview/labels"
    QUATERNIONS = "preview/quaternions"


class Stability:
    SCORE = "stability/score"


class Dipoles:
    POSITION = "dipoles/position"
    MOMENT = "dipoles/moment"
    RESIDUAL = "dipoles/residual_variance"
    PAIR_POSITION = "dipoles/pair_position"
    PAIR_MOMENT = "dipoles/pair_moment"
    PAIR_RESIDUAL = "dipoles/pair_residual_variance"
    SPHERE = "dipoles/sphere"


class Responses:
    """Of a separation's components, for each condition."""

    CONDITIONS = "responses/conditions"
    BANDS = "responses/bands"
    TIME = "responses/time"
    N_TRIALS = "responses/n_trials"
    AVERAGES = "responses/averages"
    POWER_CHANGE = "responses/power_change"


def of_method(method: str, name: str) -> str:
    """The path of a name from `Quaternions`, `Spectra`, `Tree` or `Lags`."""
    return f"{method}/{name}"


class Quaternions:
    GROUPS = "groups"
    WHITENING = "whitening"
    UNMIXING = "unmixing"
    MIXING = "mixing"
    IMPROPERNESS = "improperness"
    GROUP_IMPROPERNESS = "group_improperness"
    REFINED = "refined"
    SOURCE = "source"
    DEMIXING = "demixing"
    CROSS_POWER = "cross_power"
    WIDE_UNMIXING = "wide_unmixing"


class Spectra:
    FREQUENCIES = "frequencies"
    SPECTRA = "spectra"
    LINES = "lines"
    LINE_POWER = "line_power"
    N_KNOTS = "n_knots"
    ORDER = "order"


class Tree:
    MERGES = "merges"
    TRANSFORMS = "transforms"
    SIMILARITIES = "similarities"
    ENERGY = "energy"
    SELECTION = "selection"
    LEVEL = "level"
    CANDIDATE_LEVELS = "candidate_levels"
    BASIS_VECTOR = "basis_vector"


class Lags:
    LAGS = "lags"


class Cleaning:
    REMOVED = "cleaning/removed"
    REMOVED_BY_RULES = "cleaning/removed_by_rules"
    IN_DOUBT = "cleaning/in_doubt"
    LABELS = "cleaning/labels"
    REASONS = "cleaning/reasons"
    BECAUSE = "cleaning/because"
    DOUBTS = "cleaning/doubts"
    VARIANCE_REMOVED = "cleaning/variance_removed"
    EVIDENCE = "cleaning/evidence"  # a dataset for each field of the evidence
    EYES = "cleaning/eyes"  # a dataset for each field of `EyeSources`


class Corrections:
    KINDS = "mending/kinds"
    CHANNELS = "mending/channels"
    # One entry for each kind that was found:
    FOUND = "mending/found"
    AMOUNTS = "mending/amounts"
    PHRASES = "mending/phrases"
    SENTENCES = "mending/sentences"


class Marks:
    ONSET = "annotations/onset"
    DURATION = "annotations/duration"
    LABEL = "annotations/label"
    CHANNELS = "annotations/channels"


class Effect:
    SHARE_REMOVED = "effect/share_removed"
    SHARE_IN_SOUND_CHANNELS = "effect/share_in_sound_channels"
    SHARE_REMOVED_BY_CHANNEL = "effect/share_removed_by_channel"
    FREQUENCIES = "effect/frequencies"
    SPECTRA = "effect/spectra"
    BANDS = "effect/bands"
    BAND_POWER = "effect/band_power"
    SHOWN_CHANNELS = "effect/shown_channels"
    EXCERPTS = "effect/excerpts"
    EXCERPT_TIME = "effect/excerpt_time"
    EVENT_NAMES = "effect/event_names"
    EVENT_COUNTS = "effect/event_counts"
    EVENT_TIME = "effect/event_time"
    EVENT_AVERAGES = "effect/event_averages"


class Events:
    """One entry for each condition."""

    NAMES = "events/names"
    N_TRIALS = "events/n_trials"
    N_USABLE = "events/n_usable"
    SME = "events/sme"
    EYE_SIGNAL = "events/eye_signal"


class Epochs:
    """The averages that --epochs has written, with one entry for each condition."""

    NAMES = "epochs/names"
    COUNTS = "epochs/counts"
    TIME = "epochs/time"
    CHANNELS = "epochs/channels"
    AVERAGES = "epochs/averages"


class Quality:
    KINDS = "quality/kinds"
    VALUES = "quality/values"
    UNITS = "quality/units"
    SUSPECT_CHANNELS = "quality/suspect_channels"
    LEADS = "quality/leads"
    LEAD_TIME = "quality/lead_time"
    LEAD_INDICES = "quality/lead_indices"


class Verdict:
    # Attributes of the root:
    VERDICT = "verdict"
    CONCERNS = "concerns"
    ISSUES = "issues"
    # A dataset:
    ONSETS = "concern_onsets"


class Traces:
    """What the page's viewer shows."""

    SAMPLES = "traces/samples"
    MISSING = -32768  # among the samples
    TILES = "traces/tiles"
    OFFSETS = "traces/offsets"
    STEPS = "traces/steps"
    STRIDE = "traces/stride"
    CHANNELS = "traces/channels"
    KINDS = "traces/kinds"
    UNITS = "traces/units"
    TYPICAL_SD = "traces/typical_sd"
    OVERVIEW = "traces/overview"
    START_TIME = "traces/start_time"
    EVENT_TIMES = "traces/event_times"
    EVENT_TEXTS = "traces/event_texts"


class Heart:
    """The table of an ECG's beats. Each name lies in the group `OWN`, and again in `FOETAL`."""

    OWN = "beats"
    FOETAL = "foetal/table"
    ONSET = "onset"
    INTERVAL = "interval"
    SHAPE = "shape"
    USABLE = "usable"
    RATE = "heart_rate"
    USABLE_TIME = "usable_time"


class Atrial:
    SOURCE = "atrial/source"
    UNMIXING = "atrial/unmixing"
    MIXING = "atrial/mixing"
    DOMINANT_FREQUENCY = "atrial/dominant_frequency"
    SPECTRAL_CONCENTRATION = "atrial/spectral_concentration"
    HAS_PEAK = "atrial/has_peak"
    BEATS = "atrial/beats"
    FREQUENCIES = "atrial/frequencies"
    SPECTRUM = "atrial/spectrum"
    LEAD = "atrial/lead"
    EXCERPT = "atrial/excerpt"
    EXCERPT_TIME = "atrial/excerpt_time"


class Foetal:
    FOUND = "foetal/found"
    BEATS = "foetal/beats"
    IS_SURE = "foetal/is_sure"
    HEART_RATE = "foetal/heart_rate"
    RATES = "foetal/rates"
    MATERNAL_BEATS = "foetal/maternal_beats"
    MATERNAL_RATES = "foetal/maternal_rates"
    EXCERPT = "foetal/excerpt"
    EXCERPT_SOURCE = "foetal/excerpt_source"
    EXCERPT_TIME = "foetal/excerpt_time"
    MEAN_BEAT = "foetal/mean_beat"


class Tracking:
    TIME = "time"
    PAIRS = "pairs"
    SURROGATES = "surrogates"
    # Groups with a dataset for each measure:
    LAMBDA = "lambda"
    SURROGATES_LOW = "surrogates/low"
    SURROGATES_HIGH = "surrogates/high"


class Summary:
    """Of one measure's curves; `summary_of` gives the path."""

    MEAN = "mean"
    SD = "sd"
    SETTLED = "settled"
    SURROGATE_MEAN = "surrogate_mean"
    P = "p"


def summary_of(measure: str, name: str) -> str:
    return f"summary/{measure}/{name}"


def curves_of(measure: str, group: str = Tracking.LAMBDA) -> str:
    return f"{group}/{measure}"


class Comparison:
    DIFFERENCES = "differences"  # a group, with a dataset for each column
    RECORDINGS = "recordings"
    GROUPS = "groups"
    SUBJECTS = "subjects"
    GROUP_NAMES = "group_names"
    MEASURE = "classification/measure"
    ACCURACY = "classification/accuracy"
    SD = "classification/sd"
    CHANCE = "classification/chance"
    P = "classification/p"


class Truth:
    """A truth file of `simulate`, which also has `Signal.CHANNELS` and `Fit.MIXING`."""

    SOURCES = "sources"
    SOURCE_NAMES = "source_names"
    CLEAN = "clean"
    ARTIFACTS = "artifacts"
    SCORED = "scored"


def last_part(path: str) -> str:
    """A dataset's name within its group, which tables and JSON use too."""
    return path.rpartition("/")[2]
