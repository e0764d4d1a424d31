"""What is done to coefficients term by term, on plain arrays."""
