"""The motion of moons and spacecraft, with its partial derivatives."""
