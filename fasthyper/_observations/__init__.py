"""What a user gave: values, gaps, weights, and the way back. It knows no basis."""
