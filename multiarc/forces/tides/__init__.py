"""Tides in the moons and in the planet."""
