"""How well noise is removed. Run `python -m bench.denoising --help`."""
