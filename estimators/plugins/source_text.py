"""The source of a user's function, provided that it is the source of what will run."""

import __future__

import ast
import linecache
import warnings
from contextlib import suppress
from functools import lru_cache
from types import CodeType


def source_of(code: CodeType) -> str:
    """A function's source without comments, then a line with its place among namesakes on the same line.

    It is empty if there is no source, or if the file was edited after it was loaded.
    """
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename))
    flags = code.co_flags & __future__.annotations.compiler_flag
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        for tree, codes in _compiled(text, flags):
            on_its_line = [other for other in codes if other.co_firstlineno == code.co_firstlineno]
            if code in on_its_line:  # lambdas may share a line, so its place there counts too
                place = [other for other in on_its_line if other.co_name == code.co_name].index(code)
                definitions = (node for node in ast.walk(tree) if _first_line(node) == code.co_firstlineno)
                return "\n".join([*map(ast.unparse, definitions), str(place)])
    return ""


def codes_within(code: CodeType) -> list[CodeType]:
    """The code itself, and that of each function inside it."""
    inner = (part for part in code.co_consts if isinstance(part, CodeType))
    return [code, *(each for part in inner for each in codes_within(part))]


@lru_cache(64)
def _compiled(text: str, flags: int) -> list[tuple[ast.Module, list[CodeType]]]:
    """(tree, code objects) for each statement apart, as a notebook compiles it, and then for the whole."""
    whole = ast.parse(text)
    trees = [*(ast.Module([statement], []) for statement in whole.body), whole]
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    return [(tree, codes_within(compile(tree, "", "exec", flags))) for tree in trees]


def _first_line(node: ast.AST) -> int | None:
    """The line on which a function or lambda starts, decorators included. None for any other node."""
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda):
        decorators = getattr(node, "decorator_list", ())
        return int(decorators[0].lineno) if decorators else node.lineno
    return None
