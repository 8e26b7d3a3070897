"""Training the beat model of `bsstool/cleaning/ecg/model.py`."""
