"""Testing every pair of columns for correlation, with a controlled false discovery rate."""
