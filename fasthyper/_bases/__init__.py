"""A basis: its terms and their degrees, and values at points. It knows no rule."""
