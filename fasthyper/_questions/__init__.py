"""What people ask of an expansion: means, sensitivities, extrema and roots."""
