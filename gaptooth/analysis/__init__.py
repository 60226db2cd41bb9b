"""Spectra, steady states, continuation, convergence and the effective model.

It may use `drivers` and what lies under that. The `plot` methods alone reach up, to `plots`.
"""
