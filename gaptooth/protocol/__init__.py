"""All that gaptooth knows about a micro-code: what it declares, and the kernel that steps it.

It may use `geometry` and `support`.
"""
