"""Pictures. Each function returns a Matplotlib figure, and saves it if given a path.

It may use `analysis` and what lies under that.
"""
