"""Stage 2: from bytes to a grid of cells, whatever the format."""
