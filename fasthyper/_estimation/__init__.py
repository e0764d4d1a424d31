"""From observations and a sampling to an estimate. It knows no region, label or file."""
