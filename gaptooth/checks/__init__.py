"""Probes that tell whether a black box behaves as it is declared to.

It may use `linear`, `storage` and what lies under them.
"""
