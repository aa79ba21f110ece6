"""Which functions of a file one of them can call. In any doubt, it is all of them."""

import ast
from collections.abc import Iterator

# With one of these, code can find a function without spelling its name.
_LOOKUPS = frozenset(
    """
    __builtins__ __dict__ __getattr__ __globals__ __import__ _getframe currentframe dir eval exec
    f_globals gc getattr globals importlib inspect locals modules runpy vars
    """.split()  # noqa: SIM905
)


def _words(tree: ast.AST) -> Iterator[str]:
    """The names that it uses or imports, and its texts."""
    for node in ast.walk(tree):
        for field in ("id", "attr", "name", "module", "value"):
            if isinstance(word := getattr(node, field, None), str):
                yield word


def looks_up_names(tree: ast.AST) -> bool:
    """Whether it may reach a function in another way than by its name."""
    return not _LOOKUPS.isdisjoint(_words(tree))


def _only_defines(node: ast.stmt) -> bool:
    """Whether it is a `def` that runs no code, as a decorator or a computed default would."""
    if not isinstance(node, ast.FunctionDef) or node.decorator_list:
        return False
    head = (part for each in (node.args, node.returns) if each for part in ast.walk(each))
    return not any(isinstance(part, ast.Call | ast.NamedExpr) for part in head)


def reachable_part(tree: ast.Module, function: str) -> ast.Module:
    """The module without the definitions that neither this function nor its other lines name."""
    kept, named = [node for node in tree.body if not _only_defines(node)], {function}
    others = [node for node in tree.body if isinstance(node, ast.FunctionDef) and node not in kept]
    waiting = list(kept)
    while True:
        named.update(word for node in waiting for word in _words(node))
        if not (waiting := [node for node in others if node.name in named and node not in kept]):
            break
        kept += waiting
    if named & _LOOKUPS:
        return tree
    return ast.Module([node for node in tree.body if node in kept], [])
