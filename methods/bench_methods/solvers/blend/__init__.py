"""Blending several estimates by how they predict held-out rows."""
