"""The names in a result file."""

FORMAT_VERSION = 1


def along(name: str, dimensions: int) -> list[str]:
    """`tooth` in 1D; `tooth_x`, `tooth_y` in 2D."""
    return [name] if dimensions == 1 else [f"{name}_{axis}" for axis in "xyz"[:dimensions]]


def coordinates(field: str, offsets: tuple[float, ...]) -> list[str]:
    """A field that is staggered along an axis has positions of its own there."""
    return [f"{field}_{x}" if offset else x for x, offset in zip("xyz", offsets, strict=False)]
