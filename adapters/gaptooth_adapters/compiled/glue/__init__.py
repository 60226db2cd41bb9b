"""Writing the C that puts a declared code behind the tooth ABI.

It turns statements and types into text, and neither compiles nor loads anything.
"""
