"""The functions that scripts and notebooks call: `run`, `load` and `fit`."""
