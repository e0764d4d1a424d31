"""Saved expansions and tables: plain arrays in and out."""
