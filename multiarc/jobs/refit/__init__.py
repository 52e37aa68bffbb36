"""Solves again from a store's partials, with other arcs, priors and roles."""
