"""Least squares on any nodes, plain or penalised. They solve what is asked, or refuse."""
