"""Stage 3: where in the grid the table is, what its columns are called, and its orientation."""
