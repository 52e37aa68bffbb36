"""From a run file to a problem: its schema, its loading, and the building of its arcs."""
