"""Optical navigation: moons, stars and probes in a spacecraft's pictures."""
