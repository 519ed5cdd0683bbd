"""The asv suite and the speed comparisons. None of this is installed."""
