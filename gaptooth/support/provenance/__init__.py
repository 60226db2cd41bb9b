"""Describing Python code and data in text, so that a resumed run can tell what has changed.

It may use the rest of `support`.
"""
