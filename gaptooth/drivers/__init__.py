"""Runs: moving the coupled teeth through time, while observers store and watch them.

It may use `checks` and what lies under that.
"""
