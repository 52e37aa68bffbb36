"""Time, units, frames, SPK files and encounter geometry."""
