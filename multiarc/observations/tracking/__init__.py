"""Doppler and range from ground stations."""
