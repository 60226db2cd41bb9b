"""Probes that tell whether a black box behaves as it is declared to."""
