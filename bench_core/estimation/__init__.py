"""What all estimators share: input checks, the base class, grids and cross-validation."""
