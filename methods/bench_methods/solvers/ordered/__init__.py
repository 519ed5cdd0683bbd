"""Estimates for columns whose order has a meaning."""
