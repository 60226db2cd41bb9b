"""Seeing the code and the data that a Python step or wall depends on."""
