"""An output folder as a whole: its summary, its final files, and recordings that have moved."""
