"""Making and saving figures, with no need for a screen."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure

from ..errors import InputError


class NotebookFigure(Figure):
    """Shows itself in a notebook even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return NotebookFigure(figsize=(width, height), dpi=110, layout="constrained")


@contextmanager
def saving(path: str | Path) -> Iterator[Path]:
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        yield Path(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def finish(figure: Figure, path: str | Path | None) -> Figure:
    if path is not None:
        if Path(path).suffix.lower()[1:] not in figure.canvas.get_supported_filetypes():
            raise InputError(f"{path}: expected a name that ends in .png, .pdf, .svg or .gif")
        with saving(path) as target:
            figure.savefig(target)
    return figure
