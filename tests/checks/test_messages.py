"""How messages are laid out, and that the manual explains them in their own words."""

import ast
import re

from gaptooth.checks.finding import Finding
from gaptooth.errors import ToothFault, advice
from support import ROOT


def first_text(node):
    texts = (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
    return next(text for text in texts if isinstance(text, str))


def topics():
    """Each is written in a call of Finding or of `_passed`, or is what a `_topic` returns."""
    for path in (ROOT / "gaptooth/checks").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.FunctionDef) and node.name == "_topic":
                yield first_text(node.body[-1])
            elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("Finding", "_passed"):
                if isinstance(topic := node.args[0], ast.Constant):
                    yield topic.value
                else:
                    assert "topic" in ast.unparse(topic), f"{path.name}, line {node.lineno}"


def test_the_manual_explains_every_topic():
    page, found = (ROOT / "docs/troubleshooting.md").read_text(), set(topics())
    assert {"arrays", "boundary and timing", "boundary buffer", "gradient"} <= found
    assert sorted(topic for topic in found if f"**`{topic}:" not in page) == []


def test_more_advice_joins_the_same_list_and_a_report_indents_it():
    message = advice(advice("it blows up", "Use a smaller dt"), "Use more teeth")
    assert str(Finding("dt", "doubt", message)).splitlines() == [
        "FAIL  dt: it blows up.",
        "      Try:",
        "        - Use a smaller dt.",
        "        - Use more teeth.",
    ]


def wording(node):
    """The fixed words of a message, with … for the rest."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    if isinstance(node, ast.JoinedStr):
        return "".join(map(wording, node.values))
    if isinstance(node, ast.BinOp):
        return wording(node.left) + wording(node.right)
    is_advice = isinstance(node, ast.Call) and ast.unparse(node.func) == "advice"
    return wording(node.args[0]) if is_advice else "…"


def nodes_of_the_source():
    for path in (x for folder in ("gaptooth", "adapters") for x in (ROOT / folder).rglob("*.py")):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_text())))


def quoted_phrases():
    """Those in bold, and those in the first column of a table."""
    for name in ("troubleshooting", "refusals"):
        page = (ROOT / f"docs/{name}.md").read_text()
        cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", page))
        for quote in re.findall(r"\*\*`([^`]+)`\*\*", page) + re.findall("`([^`]+)`", cells):
            pieces = (each.strip(" :,.") for each in " ".join(quote.split()).split("…"))
            yield from (each for each in pieces if len(each) > 5)


def test_the_manual_quotes_only_what_is_said():
    said = "\n".join(wording(node) for _, node in nodes_of_the_source())
    said += f"{ToothFault('', 1, 1)} {ToothFault('')}"
    parts = (x.removeprefix("the code ") for each in quoted_phrases() for x in each.split(": "))
    assert [part for part in parts if part not in said] == []


def test_the_manual_explains_every_warning_of_a_run():
    phrases, warnings = set(quoted_phrases()), []
    for path, node in nodes_of_the_source():
        is_a_warning = isinstance(node, ast.Call) and ast.unparse(node.func) == "warn"
        if is_a_warning and path.parent.name != "analysis":
            warnings.append(wording(node.args[0]))
    worded = [each for each in warnings if re.search("[a-z] [a-z]", each)]
    assert len(worded) > 25
    assert [each for each in worded if not any(phrase in each for phrase in phrases)] == []
