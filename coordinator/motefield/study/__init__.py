"""Many runs together: comparisons, sweeps, and reports on them."""
