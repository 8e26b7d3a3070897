"""bsstool beside its peers, in turn, on the same data and cores."""
