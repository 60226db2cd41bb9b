"""Learning a code's routines, variables and types from its compiler.

Every reader gives `declarations.Symbols`. None writes glue.
"""
