"""One link in a file: find it, check its axes, and read any range of its snapshots."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from sumrate.ensembles.files.nodes import Container, Node, Numbers, Record, describe
from sumrate.ensembles.files.selector import Selector, Step
from sumrate.model.checks import Array, InputError, suggestion
from sumrate.model.network import LINK_AXES


def _fit(name: str, shape: tuple[int, ...], axes: tuple[str, ...], matlab: bool) -> tuple[int, ...]:
    """One size per named axis. MATLAB drops trailing axes of size one, and has no 1-D arrays."""
    sizes = shape
    if matlab:
        if len(axes) == 1 and len(shape) == 2 and shape[0] == 1:
            sizes = shape[1:]
        while len(sizes) > len(axes) and sizes[-1] == 1:
            sizes = sizes[:-1]
        sizes += (1,) * (len(axes) - len(sizes))
    if len(sizes) != len(axes):
        raise InputError(
            f"{name} has {len(shape)} axes, of shape {shape}, but {len(axes)} are named "
            f"({', '.join(axes)}); name each axis once, in the saved order"
        )
    if 0 in sizes:
        raise InputError(f"{name} is empty, of shape {shape}")
    return sizes


def _stored_index(shape: tuple[int, ...], index: list[slice]) -> tuple[slice, ...]:
    """Undo `_fit` for an index."""
    if len(index) == 1 and len(shape) == 2 and shape[0] == 1:
        return (slice(0, 1), index[0])
    return (*index, *[slice(0, 1)] * len(shape))[: len(shape)]


def _boxes(sizes: list[int], start: int, stop: int) -> Iterator[list[slice]]:
    """Cover the flat range with boxes of an array of these sizes, in order, last axis fastest."""
    if not sizes:
        yield []
        return
    inner = math.prod(sizes[1:])
    while start < stop:
        index, offset = divmod(start, inner)
        if whole := (0 if offset else (stop - start) // inner):
            yield [slice(index, index + whole), *(slice(0, size) for size in sizes[1:])]
            start += whole * inner
        else:
            end = min(inner, offset + stop - start)
            yield from ([slice(index, index + 1), *box] for box in _boxes(sizes[1:], offset, end))
            start += end - offset


class Variable:
    """The arrays that a selector picks out of a file."""

    def __init__(self, root: Node, link: str, selector: Selector) -> None:
        self.root, self.link, self.selector = root, link, selector
        self.sizes = self._walk((0,) * len(selector.outer_axes))[1]
        named = list(zip(selector.axes, self.sizes, strict=True))
        self.snapshot_sizes = [size for axis, size in named if axis == "snapshot"]
        self.snapshots = math.prod(self.snapshot_sizes)
        self.shape = tuple(dict(named).get(axis, 1) for axis in LINK_AXES[link][1:])

    def _walk(self, index: tuple[int, ...]) -> tuple[Numbers, tuple[int, ...], str]:
        """The array at an index of the outer axes, the sizes of all axes, and its name."""
        node, name, steps = self.root, "", self.selector.steps
        sizes: tuple[int, ...] = ()
        if not isinstance(node, Record):  # a .npy file holds one array, whatever it is called
            name, steps = "the array", steps[1:] if steps and steps[0].kind == "member" else steps
        for step in steps:
            if step.kind == "member":
                node, name = _member(node, name, step.name), f"{name}.{step.name}".lstrip(".")
                continue
            own = index[len(sizes) : len(sizes) + len(step.axes)]
            node, fitted = _element(node, name, step, own)
            numbers = ", ".join(str(position + 1) for position in own)
            name += f"{{{numbers}}}" if step.kind == "cell" else f"({numbers})"
            sizes += fitted
        if not isinstance(node, Numbers):
            hint = "; write it as NAME{axes}[axes]" if isinstance(node, Container) else ""
            raise InputError(f"{name or 'the file'} is {describe(node)}, not a numeric array{hint}")
        return (
            node,
            sizes + _fit(name, node.shape, self.selector.array_axes, node.from_matlab),
            name,
        )

    def _read_box(self, box: list[slice]) -> Array:
        """The values in one slice per named axis."""
        outer = len(self.selector.outer_axes)
        values = np.empty([part.stop - part.start for part in box], complex)
        for index in product(*(range(part.start, part.stop) for part in box[:outer])):
            array, sizes, name = self._walk(index)
            if sizes != self.sizes:
                raise InputError(
                    f"{name} has the sizes {sizes} along ({', '.join(self.selector.axes)}), "
                    f"but the first has {self.sizes}; all must agree"
                )
            part = np.reshape(
                array.read(_stored_index(array.shape, box[outer:])), values.shape[outer:]
            )
            if not np.isfinite(part).all():
                where = np.argwhere(~np.isfinite(part))[0] + [piece.start for piece in box[outer:]]
                raise InputError(
                    f"{name} holds NaN or infinity at index {tuple(map(int, where))} (from 0)"
                )
            if self.selector.holds_powers and (np.any(part.imag) or np.any(part.real < 0)):
                raise InputError(f"{name} is complex or negative, so it holds no power gains")
            values[tuple(at - piece.start for at, piece in zip(index, box, strict=False))] = part
        return np.sqrt(values) if self.selector.holds_powers else values

    def read(self, snapshots: range) -> Array:
        """The link with its standard axes. Of several snapshot axes, the last varies fastest."""
        axes = self.selector.axes
        order = sorted(range(len(axes)), key=lambda at: LINK_AXES[self.link].index(axes[at]))
        parts = []
        for box in map(iter, _boxes(self.snapshot_sizes, snapshots.start, snapshots.stop)):
            slices = [
                next(box) if axis == "snapshot" else slice(0, size)
                for axis, size in zip(axes, self.sizes, strict=True)
            ]
            parts.append(self._read_box(slices).transpose(order).reshape(-1, *self.shape))
        return np.concatenate(parts)


def _member(node: Node, name: str, member: str) -> Node:
    if isinstance(node, Container) and node.kind == "struct" and math.prod(node.shape) == 1:
        node = node.element((0,) * len(node.shape))
    if not isinstance(node, Record):
        hint = f"; write it as {name}(axes).{member}" if isinstance(node, Container) else ""
        raise InputError(f"{name} is {describe(node)}, so it has no member {member!r}{hint}")
    if member not in node.members:
        full_name = f"{name}.{member}".lstrip(".")
        raise InputError(f"there is no variable {full_name!r}{suggestion(member, node.members)}")
    return node.members[member]()


def _element(
    node: Node, name: str, step: Step, index: tuple[int, ...]
) -> tuple[Node, tuple[int, ...]]:
    if isinstance(node, Record) and step.kind == "struct":  # a struct array of one element
        return node, (1,) * len(step.axes)
    if not isinstance(node, Container) or node.kind != step.kind:
        raise InputError(f"{name} is {describe(node)}, not a {step.kind} array")
    sizes = _fit(name, node.shape, step.axes, matlab=True)
    if any(position >= size for position, size in zip(index, sizes, strict=True)):
        raise InputError(f"{name} has shape {node.shape}, less than the first; all must agree")
    stored = _stored_index(node.shape, [slice(position, position + 1) for position in index])
    return node.element(tuple(part.start for part in stored)), sizes
