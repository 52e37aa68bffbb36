"""The propagation of a spacecraft across an arc, and its variational equations."""
