"""The compiler's refusal of a shim, put in terms of the user's statement."""

import re

from ..toolchain import CompileError

_STATEMENT = re.compile(r"^\s*(?:! statement: (.*)|/\* statement: (.*?) ?\*/)", re.M)


def rejection(error: CompileError, name: str, text: str) -> CompileError | None:
    """None unless the compiler points into `text`, which it knows as the file `name`."""
    lines = error.printed.splitlines()
    place = re.compile(rf"(?:^|/){re.escape(name)}:(\d+)[:,]")
    number = next((int(found[1]) for line in lines if (found := place.search(line))), None)
    if not text or number is None:
        return None
    above = _STATEMENT.findall("\n".join(text.split("\n")[:number]))
    call = f"the call {''.join(above[-1]).strip()!r}" if above else "the call"
    said = [re.sub(rf"(error: )?/.*/(?={re.escape(name)})", "", line) for line in lines]
    shown = "\n".join([line[:300] for line in said if line.strip()][:20])
    return CompileError(f"the compiler rejects {call}. It says:\n{shown}", error.printed)
