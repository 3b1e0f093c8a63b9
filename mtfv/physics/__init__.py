"""The equations on a mesh, readings at the ground, and closed forms."""
