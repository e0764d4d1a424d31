"""A sampling is a basis on a rule: A, its transpose, and the projection."""
