"""The problem, its blocks and the iteration. It knows no force, observable or product by name."""
