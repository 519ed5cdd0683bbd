"""Running cells in worker processes, here or on a cluster."""
