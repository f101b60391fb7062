"""Statistics of a fit, from arrays: scale, covariance, tests and distances."""
