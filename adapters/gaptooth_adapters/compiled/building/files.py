"""What kind of file each source is."""

import re
from pathlib import Path

from gaptooth.adapting import bad_value

_FIXED_FORM = (".f", ".for", ".ftn", ".fpp", ".f77")
_FREE_FORM = (".f90", ".f95", ".f03", ".f08", ".f18", ".f23")
_CXX_HEADERS = (".H", ".hh", ".hpp", ".hxx", ".h++")
_LANGUAGES = {
    **dict.fromkeys([".c", ".i", ".h"], "c"),
    **dict.fromkeys([".C", ".cc", ".cp", ".cpp", ".cxx", ".c++", ".ii", *_CXX_HEADERS], "cxx"),
    **dict.fromkeys([*_FIXED_FORM, *_FREE_FORM], "fortran"),
}
_ONLY_INCLUDED = (".inc", ".ins", ".fi", ".fh", ".cmn", ".tpp", ".ipp", ".inl", ".mod", ".smod")
_ONLY_CXX = re.compile(rb"^\s*(template\s*<|namespace\s+\w+\s*\{|class\s+\w+\s*[:{])", re.M)


def language_of(source: Path) -> str:
    if source.suffix == ".h" and source.is_file() and _ONLY_CXX.search(source.read_bytes()):
        return "cxx"
    language = _LANGUAGES.get(source.suffix) or _LANGUAGES.get(source.suffix.lower())
    if language is None:
        suffixes = ", ".join([*_LANGUAGES, ".o", ".a", ".so"])
        raise bad_value("sources", source.name, f"a file that ends in {suffixes}")
    return language


def is_header(file: Path) -> bool:
    return file.suffix == ".h" or file.suffix in _CXX_HEADERS


def is_only_included(file: Path) -> bool:
    return file.suffix.lower() in _ONLY_INCLUDED


def is_fixed_form(file: Path) -> bool:
    return file.suffix.lower() in _FIXED_FORM


def is_preprocessed(file: Path) -> bool:
    """Whether a Fortran file's suffix asks for it."""
    return file.suffix == ".fpp" or file.suffix.isupper()


def is_shared(file: Path) -> bool:
    return bool(re.search(r"\.so(\.\d+)*$", file.name))


def is_built(file: Path) -> bool:
    return file.suffix in (".o", ".a") or is_shared(file)


def text_of(file: Path) -> str:
    """One character for each byte, as a compiler counts columns."""
    return file.read_bytes().decode("latin-1")
