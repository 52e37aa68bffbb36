"""Files of positions and velocities."""
