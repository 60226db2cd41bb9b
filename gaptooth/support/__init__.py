"""Checking arguments and limits, and reading users' text, expressions and tables.

It knows nothing of teeth, and may use only `errors`.
"""
