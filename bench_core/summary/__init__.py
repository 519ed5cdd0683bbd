"""From the stored cells to means, verdicts and tables."""
