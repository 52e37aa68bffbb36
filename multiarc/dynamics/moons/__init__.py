"""The integration of a planet's moons, and its variational equations."""
