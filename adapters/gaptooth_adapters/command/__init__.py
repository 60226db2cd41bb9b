"""An executable as the micro-code, reached through the files that it reads and writes."""

from .simulator import Command, from_case

__all__ = ["Command", "from_case"]
