"""Common factors, and the residual covariance."""
