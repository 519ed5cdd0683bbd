"""The record of a run, `results.sqlite`, and its export."""
