"""Positions and velocities, as an ephemeris or a trajectory gives them."""
