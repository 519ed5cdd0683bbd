"""Stage 4: from named columns of cells to a matrix."""
