"""The `call` parser on seeded random input."""

import ast

from hypothesis import given
from hypothesis import strategies as st

import gaptooth as gt
from gaptooth_adapters.statements import parse_callbacks, parse_lines

names = st.sampled_from(["u", "n", "dx", "lambda", "in", "heat_2", "pass", "é"])
spaces = st.sampled_from(["", " ", "\t", "\n "])
fragments = st.sampled_from(
    [*"()[]:;,.=*-'\"#\\\0 \n", "u", "code", "f", "1d-3", "::", "return", "if"]
)


@given(names, st.lists(names, max_size=20), st.none() | names, spaces)
def test_a_call_reads_back_as_written(routine, arguments, result, space):
    text = f"{result} = " * bool(result) + f"{routine}{space}({f'{space},{space}'.join(arguments)})"
    (call,) = parse_lines(space + text + space, "call")
    assert (call.routine, call.result) == (routine, result)
    assert [ast.unparse(each) for each in call.arguments] == arguments


@given(st.lists(fragments, max_size=12).map("".join) | st.text(max_size=30))
def test_anything_else_parses_or_is_refused_by_name(text):
    for key, parse in (
        ("call", lambda: parse_lines(text, "call")),
        ("callbacks", lambda: parse_callbacks(text)),
    ):
        try:
            parse()
        except gt.InputError as error:
            assert str(error).startswith(key)
