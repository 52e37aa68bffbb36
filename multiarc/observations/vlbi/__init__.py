"""Very long baseline interferometry, and delta-DOR."""
