"""Radar altimetry, and landmarks in radar images."""
