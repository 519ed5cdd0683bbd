"""Choosing edges by multiple testing, and fitting a covariance matrix on them."""
