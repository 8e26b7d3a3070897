"""The eye model: a small trained network that says, for each moment, what the eyes made."""
