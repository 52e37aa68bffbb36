"""Atmospheres, the drag in them, and their fitted density profiles."""
