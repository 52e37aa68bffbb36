"""Data only: constants, the flyby catalogue and run files for Cassini at Saturn."""
