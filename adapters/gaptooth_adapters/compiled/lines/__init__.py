"""A whole program, by the lines that make one step.

A private copy of its source has a loop round those lines. Each tooth runs `main` on a stack of its
own, and waits at the top of that loop between steps.
"""

from .program import Program

__all__ = ["Program"]
