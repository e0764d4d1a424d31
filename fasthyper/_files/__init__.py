"""Saved expansions: plain arrays in and out."""
