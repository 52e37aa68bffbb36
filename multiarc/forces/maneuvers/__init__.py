"""Maneuvers, the releases that go with them, small forces, and joins in a published trajectory."""
