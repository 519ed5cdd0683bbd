"""Stage 1: from a path to bytes of a known format."""
