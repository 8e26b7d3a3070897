"""An ECG's beats, its noise, and the cancelling of its ventricles."""
