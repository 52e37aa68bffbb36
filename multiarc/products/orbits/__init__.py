"""The change and the uncertainty of the moons' orbits."""
