"""What an output folder knows of its recordings: their fingerprints, moves and final files."""
