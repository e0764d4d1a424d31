"""FFTs, cosine transforms and Gauss nodes."""
