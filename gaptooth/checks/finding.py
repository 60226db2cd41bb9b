"""What a probe found."""

from dataclasses import dataclass, field
from typing import Literal

# "wrong" proves that a run's answer would be wrong; "doubt" is a failure that does not.
Verdict = Literal["ok", "note", "doubt", "wrong"]


@dataclass(frozen=True)
class Finding:
    topic: str
    verdict: Verdict
    message: str
    is_explained: bool = field(default=False, repr=False, compare=False)  # its cause is known

    @property
    def failed(self) -> bool:
        return self.verdict in ("doubt", "wrong")

    def __str__(self) -> str:
        line = f"{'FAIL' if self.failed else self.verdict:4}  {self.topic}: {self.message}"
        return line.replace("\n", "\n      ")
