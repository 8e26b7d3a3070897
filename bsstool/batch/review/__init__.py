"""A reviewer's decision: how it is stored, and what is kept of it in a later run."""
