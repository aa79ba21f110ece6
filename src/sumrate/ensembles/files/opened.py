"""The strings in one open file, and the sizes that they must agree on."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from sumrate.ensembles.files.grammar import SAMPLE_AXES, Expression
from sumrate.ensembles.files.link import Link
from sumrate.ensembles.files.nodes import listing
from sumrate.model.checks import InputError
from sumrate.model.network import LINK_AXES
from sumrate.model.topology import axis_sizes, check_link_names


@contextmanager
def opened(path: Path, expressions: Mapping[str, Expression]) -> Iterator[dict[str, Link]]:
    """The strings in the open file. Any error names the file and lists what it holds."""
    from sumrate.ensembles.files.formats import open_file  # h5py is slow to import

    holds = ""
    try:
        with open_file(path) as root:
            try:
                yield {key: Link(root, expression) for key, expression in expressions.items()}
            except Exception:
                holds = f". The file holds: {listing(root)}"
                raise
    except InputError as error:
        if not holds:
            raise
        raise InputError(f"{path}: {error!s}{holds}".replace("?.", "?")) from None
    except MemoryError:
        raise
    except Exception as error:  # each reader has its own ways to meet a broken file
        raise InputError(f"{path} is truncated or damaged ({error}){holds}") from error


def saved_sizes(links: Mapping[str, Link]) -> dict[str, int]:
    """The size of every axis in one file, with the axes of samples in the order written."""
    own = {key: link for key, link in links.items() if key in LINK_AXES}
    check_link_names(own)
    sizes = axis_sizes(
        {key: tuple(own[key].sizes.get(axis, 1) for axis in LINK_AXES[key]) for key in own}
    )
    sizes = {axis: size for link in own.values() for axis, size in link.sizes.items()} | sizes
    for key, link in links.items():
        for axis in (*link.sizes, *(SAMPLE_AXES if key in own else ())):
            if (size := link.sizes.get(axis, 1)) != sizes.get(axis, 1):
                raise InputError(
                    f"{key} has {size} along its {axis} axis but the channels have "
                    f"{sizes.get(axis, 1)}; they must agree"
                )
    return sizes
