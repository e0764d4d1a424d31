"""fasthyper against other libraries. Run `python -m bench.peers --help`."""
