"""Adding to a fault as it passes up through layers that know more."""

from typing import Any

from ..errors import ToothFault


def amended(fault: ToothFault, **known: Any) -> ToothFault:
    """The same fault, with what has become known of its cause, tooth, step or time."""
    facts = {name: getattr(fault, name) for name in ("cause", "tooth", "step", "time", "output")}
    return ToothFault(**facts | known)
