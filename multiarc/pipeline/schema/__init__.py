"""The keys of a run file. docs/run-file.md describes each of them.

Quantities and times stay text here. They are read where their unit is known.
"""
