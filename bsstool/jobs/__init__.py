"""One function for each command: one recording in, one result out."""
