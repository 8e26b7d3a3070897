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
# The stages that correct the channels before the ICA, in their order: each one's name in --remove,
# and its module and class in bsstool.cleaning.channels.
EEG_STAGES = {
    "mains": "mains.LineNoise",
    "electrode": "electrodes.BadChannels",
    "cardiac": "heartbeat.Heartbeat",
    "muscle": "muscle.Muscle",
}
ECG_STAGES = {"mains": "mains.LineNoise", "maternal": "maternal.MaternalEcg"}
ECG_NOISES = ("wander", "muscle", "motion", "noise")  # which one stage removes together
ARTIFACTS = ("ocular", *EEG_STAGES, "wander", "motion", "noise", "ventricular", "maternal")
MEASURES = ("nonlinearity", "sparsity", "circularity")
