"""MkDocs hooks that make a site of pages which are written to be read in the repository.

README.md becomes the home page. Whatever else a page links to outside docs/ joins the site too:
a source as a listing, a notebook as its cells, and a folder as its README or a list of its files.
"""

import json
import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel
from pygments.lexers import find_lexer_class_for_filename

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PICTURES = {".png", ".svg", ".gif", ".jpg"}
CODE_OR_LINK = re.compile(
    r"^(`{3,}).*?^\1|`[^`\n]*`|\]\((?P<target>[^)#:\s]+)(?=[)#])", re.M | re.S
)


def place_of(path: Path) -> str:
    """Where a file or a folder of the repository lies among the site's sources."""
    if path == ROOT / "README.md":
        return "index.md"
    place = path.relative_to(DOCS if path.is_relative_to(DOCS) else ROOT).as_posix()
    return place if path.suffix in {".md", *PICTURES} else f"{place}.md"


def markdown_of(path: Path) -> str:
    if path.suffix == ".md":
        return re.sub(r"^(```\w+) file=(\S+)", r'\1 title="\2"', path.read_text(), flags=re.M)
    if path.suffix == ".ipynb":
        forms = {"markdown": "{}", "code": "```python\n{}\n```"}
        cells = json.loads(path.read_text())["cells"]
        return "\n\n".join(forms[x["cell_type"]].format("".join(x["source"])) for x in cells)
    title = f"# {path.relative_to(ROOT)}\n\n"
    if path.is_dir():
        names = sorted(each.name for each in path.iterdir() if each.name[0] not in "._")
        return title + "".join(f"- [{name}]({path.name}/{name})\n" for name in names)
    lexer = find_lexer_class_for_filename(path.name)
    return f"{title}````{lexer.aliases[0] if lexer else 'text'}\n{path.read_text()}\n````\n"


def relinked(path: Path, linked: list[Path]) -> str:
    """The page for `path`, with links that hold in the site. Their targets join `linked`."""

    def relink(found: re.Match[str]) -> str:
        if not found["target"] or not (target := path.parent / found["target"]).exists():
            return found[0]  # MkDocs reports a broken link
        target = (target / "README.md" if (target / "README.md").exists() else target).resolve()
        if target not in linked:
            linked.append(target)
        return "](" + posixpath.relpath(place_of(target), posixpath.dirname(place_of(path)) or ".")

    return CODE_OR_LINK.sub(relink, markdown_of(path))


def on_files(files: Files, config: Any) -> Files:
    paths = [*ROOT.glob("*.md"), *DOCS.rglob("*.md")]
    for path in paths:  # which grows as links are found
        known = files.get_file_from_path(place_of(path))
        content = path.read_bytes() if path.suffix in PICTURES else relinked(path, paths)
        if known:
            files.remove(known)
        inclusion = InclusionLevel.INCLUDED if known else InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, place_of(path), content=content, inclusion=inclusion))
    return files
