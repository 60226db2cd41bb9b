"""Reading a table that is laid out as the last one was, without searching for it again."""

from .scanning import Rows, numbers_in

_ALIKE = str.maketrans("123456789", "000000000")
_IN_ROWS = b"0123456789+-.eEdD \t,"


class Familiar:
    """The `rows` of a `text`, of whose cells the field takes those at `places`."""

    def __init__(self, text: str, rows: Rows, places: range) -> None:
        self._first, self._count, self._width = rows.line - 1, rows.count, rows.width
        self._outline = self._outline_of(text.split("\n"))
        self._places = [k + k // rows.width for k in places]  # with a mark after each row

    def _outline_of(self, lines: list[str]) -> tuple[int, str]:
        others = lines[: self._first] + lines[self._first + self._count :]
        return len(lines), "\n".join(others).translate(_ALIKE)

    def numbers(self, text: str) -> list[float] | None:
        """None unless `text` has rows of the same shape, and the same round them but for digits."""
        lines, width, marks = text.split("\n"), self._width, self._count - 1
        body = " ; ".join(lines[self._first : self._first + self._count])
        cells = body.replace(",", " ").split()
        if (
            self._outline_of(lines) != self._outline
            or body.encode().translate(None, _IN_ROWS) != b";" * marks
            or len(cells) != self._count * width + marks
            or cells[width :: width + 1] != [";"] * marks
        ):
            return None
        try:
            return numbers_in([cells[k] for k in self._places])
        except ValueError:
            return None
