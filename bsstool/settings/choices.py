"""What there is to choose from: methods, kinds of channel and of artifact, and measures."""

# A method's name: its module in bsstool.methods, which has `fit(problem, settings) -> Fit`.
METHODS = {
    "picard": "picard.fit",
    "qfastica": "qfastica.fit",
    "cica": "cica.fit",
    "hica": "hica.fit",
    "skew": "skewness.fit",
    "fastica": "baselines.fastica",
    "sobi": "baselines.sobi",
    "jade": "baselines.jade",
    "treelets": "hica.treelets",
    "pca": "baselines.pca",
}
CHANNEL_KINDS = ("eeg", "ecg", "eog", "emg", "stim", "misc")
IMPLANTS = ("seeg", "ecog", "dbs")  # EEG from under the skull
# The kinds of artifact that are found in the channels before the fit, in the order of their steps:
# each one's module in bsstool.cleaning.mending, which has `mend(work, is_wanted)`.
MENDED = {"mains": "mains", "electrode": "electrodes", "cardiac": "heartbeat", "muscle": "muscle"}
MENDED_IN_ECG = {"mains": "mains", "maternal": "maternal"}
ARTIFACTS = ("ocular", *MENDED, "noise", "ventricular", "maternal")
MEASURES = ("nonlinearity", "sparsity", "circularity")
