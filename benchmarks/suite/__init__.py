"""The asv suite. Every registered method gets every benchmark.

Each method is a class of its own, and each class has a fixed `version`: asv drops a benchmark's
history when its axes or its unversioned code change. Raise `version` when the work changes.
"""
