"""Many runs: comparisons, model sizes, and the dissertation's studies."""
