"""Follow a selector into a file, to a numeric array whose axes fit those named."""

import math

import numpy as np

from sumrate.ensembles.files.expressions import FILES, Dimension, Selector, Step
from sumrate.ensembles.files.nodes import Container, Node, Numbers, Record, describe
from sumrate.model.checks import InputError, suggestion


def spelt(dimension: Dimension) -> str:
    """A saved axis, for messages."""
    names = ", ".join(axis.name for axis in dimension)
    return f"({names})" if len(dimension) > 1 else names


def _fit(
    name: str, shape: tuple[int, ...], dimensions: tuple[Dimension, ...], matlab: bool
) -> tuple[int, ...]:
    """One size per named axis. MATLAB drops trailing axes of size one, and has no 1-D arrays."""
    sizes, axes = shape, [spelt(dimension) for dimension in dimensions]
    if matlab:
        if len(axes) == 1 and len(shape) == 2 and shape[0] == 1:
            sizes = shape[1:]
        while len(sizes) > len(axes) and sizes[-1] == 1:
            sizes = sizes[:-1]
        sizes += (1,) * (len(axes) - len(sizes))
    if len(sizes) != len(axes):
        raise InputError(
            f"{name} has {len(shape)} axes, of shape {shape}, but {len(axes)} are named "
            f"({', '.join(axes)}); name each axis once, in the saved order, and stacked "
            "ones in round brackets"
        )
    if 0 in sizes:
        raise InputError(f"{name} is empty, of shape {shape}")
    return sizes


def stored_index(shape: tuple[int, ...], index: list[slice]) -> tuple[slice, ...]:
    """Undo `_fit` for an index."""
    if len(index) == 1 and len(shape) == 2 and shape[0] == 1:
        return (slice(0, 1), index[0])
    return (*index, *[slice(0, 1)] * len(shape))[: len(shape)]


def _member(node: Node, name: str, member: str) -> Node:
    if isinstance(node, Container) and node.kind == "struct" and math.prod(node.shape) == 1:
        node = node.element((0,) * len(node.shape))
    if not isinstance(node, Record):
        hint = f"; write it as {name}(axes).{member}" if isinstance(node, Container) else ""
        if isinstance(node, Numbers):
            hint += f"; to divide, write {name} / {member}"
        raise InputError(f"{name} is {describe(node)}, so it has no member {member!r}{hint}")
    if member not in node.members:
        full_name = f"{name}.{member}".lstrip(".")
        raise InputError(f"there is no variable {full_name!r}{suggestion(member, node.members)}")
    return node.members[member]()


def _element(
    node: Node, name: str, step: Step, index: tuple[int, ...]
) -> tuple[Node, tuple[int, ...]]:
    if isinstance(node, Record) and step.kind == "struct":  # a struct array of one element
        return node, (1,) * len(step.dimensions)
    if not isinstance(node, Container) or node.kind != step.kind:
        raise InputError(f"{name} is {describe(node)}, not a {step.kind} array")
    sizes = _fit(name, node.shape, step.dimensions, matlab=True)
    if any(position >= size for position, size in zip(index, sizes, strict=True)):
        raise InputError(f"{name} has shape {node.shape}, less than the first; all must agree")
    stored = stored_index(node.shape, [slice(position, position + 1) for position in index])
    return node.element(tuple(part.start for part in stored)), sizes


def is_scalar(array: Numbers) -> bool:
    """Whether it has no axes; MATLAB saves a scalar as 1 x 1."""
    return not array.shape or (array.from_matlab and array.shape == (1, 1))


def follow(
    root: Node, selector: Selector, index: tuple[int, ...]
) -> tuple[Node, tuple[int, ...], str]:
    """What stands at an index of the outer axes, the sizes of those, and its name."""
    node, name, steps = root, "", selector.steps
    sizes: tuple[int, ...] = ()
    for at, step in enumerate(steps):
        is_whole_file = at == 0 or (at == 2 and steps[0].name == FILES)
        if step.kind == "member" and is_whole_file and not isinstance(node, Record):
            if selector.doubt:  # it holds one array, whatever that is called
                raise InputError(selector.doubt)
            name = name or "the array"
            continue
        if step.kind == "member":
            if selector.doubt and isinstance(node, Record) and step.name not in node.members:
                raise InputError(selector.doubt)
            node, name = _member(node, name, step.name), f"{name}.{step.name}".lstrip(".")
            continue
        own = index[len(sizes) : len(sizes) + len(step.dimensions)]
        node, fitted = _element(node, name, step, own)
        numbers = ", ".join(str(position + 1) for position in own)
        name += f"{{{numbers}}}" if step.kind == "cell" else f"({numbers})"
        sizes += fitted
    return node, sizes, name or ("the array" if isinstance(node, Numbers) else "")


def find_array(
    root: Node, selector: Selector, index: tuple[int, ...]
) -> tuple[Numbers, tuple[int, ...], str]:
    """The same, if that is an array."""
    node, sizes, name = follow(root, selector, index)
    if not isinstance(node, Numbers):
        hint = "; write it as NAME{axes}[axes]" if isinstance(node, Container) else ""
        raise InputError(f"{name or 'the file'} is {describe(node)}, not a numeric array{hint}")
    if node.unnumbered and _has_row_numbers(node, selector):
        node = node.unnumbered
    return node, sizes, name


def _has_row_numbers(table: Numbers, selector: Selector) -> bool:
    """Of a table whose first column counts. Other data may well count, and so may two gains."""
    (rows, columns), dimensions = table.shape, selector.array_dimensions or ((),)
    is_unpaired = columns % 2 and any(axis.name == "complex" for axis in dimensions[-1])
    is_complex = np.iscomplexobj(table.read((slice(1), slice(1))))
    return selector.is_channel and bool(is_unpaired or rows > 2 or (rows > 1 and is_complex))


def walk(
    root: Node, selector: Selector, index: tuple[int, ...]
) -> tuple[Numbers, tuple[int, ...], str]:
    """The same, with the sizes of all saved axes."""
    node, sizes, name = find_array(root, selector, index)
    if selector.array_dimensions is None and math.prod(node.shape) != 1:
        raise InputError(
            f"{name} has the shape {node.shape}, so it is no scalar; expected [axes] after it"
        )
    if selector.array_dimensions is not None:
        sizes += _fit(name, node.shape, selector.array_dimensions, node.from_matlab)
    return node, sizes, name
