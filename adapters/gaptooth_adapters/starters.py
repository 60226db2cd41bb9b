"""The files that `gaptooth new` writes."""

from importlib.resources import files

from gaptooth.adapting import one_of

_GLUE = {"c": "glue.c", "c++": "glue.cpp", "fortran": "glue.f90", "python": "simulator.py"}
_OTHER_NAMES = {"cpp": "c++", "cxx": "c++", "f90": "fortran", "py": "python"}


def files_for(language: str) -> dict[str, str]:
    name = _GLUE[one_of("language", _OTHER_NAMES.get(language.lower(), language), list(_GLUE))]
    templates = files(__package__) / "templates"
    selector = f'python = "{name}:Heat"' if name.endswith(".py") else f'sources = ["{name}"]'
    case = (templates / "case.toml").read_text().replace("SELECTOR", selector)
    return {"case.toml": case, name: (templates / name).read_text()}
