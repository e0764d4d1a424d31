"""What people ask of an expansion: means, sensitivities, extrema, roots, norms and errors."""
