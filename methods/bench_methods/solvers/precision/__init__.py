"""Estimates whose inverse is sparse."""
