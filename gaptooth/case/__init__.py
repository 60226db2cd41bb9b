"""Case files: text, to checked tables, to the objects of the Python API."""
