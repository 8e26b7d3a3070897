"""A reviewer's decision: how it is stored, and what is kept of it when a recording is done again."""
