"""Writes a formula again, with today's names for the lines and the items that it names."""

import ast
import json
from collections.abc import Callable, Iterator

from forecasting.budget.formulas.parsing import on_one_line, syntax_tree

NewName = Callable[[str], str]
"""Takes the name of a line or a cell, and returns today's."""
NewItems = Callable[[str, str, list[str]], list[str]]
"""Takes what is summed or compared, its key and some items, and returns their names today."""


def with_new_names(formula: str, new_name: NewName, new_items: NewItems) -> str:
    """Returns the formula with each name, filter and quoted word as these functions give it."""
    source = on_one_line(formula)

    def text_of(tree: ast.expr) -> str:
        is_literal = isinstance(tree, ast.Constant)
        return str(tree.value) if is_literal else ast.get_source_segment(source, tree) or ""  # type: ignore[attr-defined]

    def items(owner: str, key: str, tree: ast.expr) -> Iterator[tuple[ast.expr, str]]:
        """Yields a filter's or a comparison's items with their new text, if any is renamed."""
        old = list(map(text_of, tree.elts if isinstance(tree, ast.List) else [tree]))
        if (new := new_items(owner, key, old)) != old:
            yield tree, _quoted(new if isinstance(tree, ast.List) else new[0])

    def edits(tree: ast.AST) -> Iterator[tuple[ast.expr, str]]:
        """Yields each part that changes, with its new text."""
        match tree:
            case ast.Compare(left=left, ops=[ast.Eq() | ast.NotEq()], comparators=[right]):
                for word, cell in ((left, right), (right, left)):
                    if _is_quoted(word) and not _is_quoted(cell) and "." in text_of(cell):
                        yield from items(text_of(cell), text_of(cell).partition(".")[2], word)
                    else:
                        yield from edits(word)
            case ast.Call(args=arguments, keywords=filters):
                for argument in arguments:
                    yield from edits(argument)
                for chosen in filters:
                    yield from items(text_of(arguments[0]), chosen.arg or "", chosen.value)
            case ast.Attribute() | ast.Constant(value=str()):
                if (name := new_name(text_of(tree))) != text_of(tree):
                    is_plain = all(word.isidentifier() for word in name.split("."))
                    yield tree, name if is_plain and not _is_quoted(tree) else _quoted(name)
            case _:
                for branch in ast.iter_child_nodes(tree):
                    yield from edits(branch)

    found = sorted(edits(syntax_tree(source)), key=lambda edit: -edit[0].col_offset)
    written = source.encode()  # Python's parser counts places in bytes.
    for tree, text in found:
        written = written[: tree.col_offset] + text.encode() + written[tree.end_col_offset :]
    return written.decode() if found else formula


def _is_quoted(tree: ast.expr) -> bool:
    return isinstance(tree, ast.Constant) and isinstance(tree.value, str)


def _quoted(names: str | list[str]) -> str:
    return json.dumps(names, ensure_ascii=False)
