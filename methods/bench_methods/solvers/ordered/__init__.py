"""Precisions from regressing each column on some that come before it."""
