"""Closest approaches and their B-planes."""
