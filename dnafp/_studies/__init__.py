"""Many fits at once: comparisons, and experiments in which the truth is known."""
