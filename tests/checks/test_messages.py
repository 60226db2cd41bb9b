"""How messages are laid out, and that the manual explains every topic of a finding."""

import ast

from gaptooth.checks.finding import Finding
from gaptooth.errors import advice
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
