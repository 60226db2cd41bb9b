"""Case files: from text, to checked tables, to the objects of the Python API.

It finds adapters by entry point, and may use every layer but `cli`.
"""
