"""Observables, one module each."""
