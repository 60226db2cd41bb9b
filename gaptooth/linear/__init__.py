"""The linearised step, measured through the protocol alone, and its modes and time scales.

Checks, drivers and analysis all build on it. It may use `coupler` and what lies under that.
"""
