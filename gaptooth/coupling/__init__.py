"""From the teeth's reports to their boundary data: sources, stencils, and both as matrices.

It steps nothing. It may use `protocol` and what lies under that.
"""
