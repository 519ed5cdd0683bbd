"""Estimates that keep or reweight the principal components."""
