"""Stepping teeth: their arrays, the plan that the native loop follows, workers and ranks.

It may use `coupling` and what lies under that.
"""
