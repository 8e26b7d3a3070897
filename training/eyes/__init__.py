"""The eye model, trained on mixtures whose truth is known."""
