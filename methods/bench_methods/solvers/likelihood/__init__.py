"""The Gaussian likelihood of a sparse covariance, and its minimisers."""
