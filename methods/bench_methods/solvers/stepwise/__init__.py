"""The stepwise search for edges, under a prior that is learnt from the data."""
