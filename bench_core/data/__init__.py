"""Handling a dataset: loading and checking it, preparing its rows, and splitting them."""
