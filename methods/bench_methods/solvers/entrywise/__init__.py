"""Thresholding entry by entry, with or without a condition on the eigenvalues."""
