"""Channels from a file."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sumrate.ensembles.files.nodes import listing
from sumrate.ensembles.files.selector import parse_selector
from sumrate.ensembles.files.variable import Variable
from sumrate.model.channels import Channels, assign_users, axis_sizes, check_link_names
from sumrate.model.checks import Array, InputError, check_allocation

_BLOCK_ENTRIES = 2**21


class ChannelFile:
    """A file's channels: their sizes at once, and their snapshots block by block."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        links: Mapping[str, str | None],
        serving_bs: Sequence[int] | Array | None = None,
    ) -> None:
        self.path = Path(path)
        self.selectors = {
            link: parse_selector(link, text) for link, text in links.items() if text is not None
        }
        with self._variables() as variables:
            check_link_names(variables)
            self.shapes = {link: variable.shape for link, variable in variables.items()}
            sizes = axis_sizes(
                {link: (each.snapshots, *each.shape) for link, each in variables.items()}
            )
            self.snapshots = sizes["snapshot"]
            self.serving_bs = assign_users(serving_bs, sizes["user"], sizes["bs"])

    @contextmanager
    def _variables(self) -> Iterator[dict[str, Variable]]:
        """The links of the open file. Any error names the file and lists what it holds."""
        from sumrate.ensembles.files.formats import open_file  # h5py is slow to import

        holds = ""
        try:
            with open_file(self.path) as root:
                try:
                    yield {
                        link: Variable(root, link, each) for link, each in self.selectors.items()
                    }
                except Exception:
                    holds = f". The file holds: {listing(root)}"
                    raise
        except InputError as error:
            if not holds:
                raise
            raise InputError(f"{self.path}: {error!s}{holds}".replace("?.", "?")) from None
        except MemoryError:
            raise
        except Exception as error:  # each reader has its own ways to meet a broken file
            raise InputError(f"{self.path} is truncated or damaged ({error}){holds}") from error

    def read(self, snapshots: range) -> Channels:
        """The channels of these snapshots."""
        entries = sum(map(math.prod, self.shapes.values()))
        check_allocation(f"{len(snapshots):,} snapshots of {self.path}", (len(snapshots), entries))
        size = max(1, _BLOCK_ENTRIES // entries)
        links = {
            link: np.empty((len(snapshots), *shape), complex) for link, shape in self.shapes.items()
        }
        with self._variables() as variables:
            for start in range(0, len(snapshots), size):
                for link, variable in variables.items():
                    links[link][start : start + size] = variable.read(
                        snapshots[start : start + size]
                    )
        return Channels(**links, serving_bs=self.serving_bs, first_snapshot=snapshots.start)


def load_channels(
    path: str | os.PathLike[str],
    *,
    bs_to_user: str | None = None,
    bs_to_relay: str | None = None,
    relay_to_user: str | None = None,
    serving_bs: Sequence[int] | Array | None = None,
) -> Channels:
    """Read channels from a .mat, .npz, .npy or HDF5 file.

    Each string names a variable and its axes as the program that saved it shows them, such as
    `"H[user_antenna, bs_antenna, user, bs, snapshot]"`. An axis left out has size one, and
    `snapshot` may appear more than once. A cell array is `H{user, bs}[user_antenna, bs_antenna]`,
    a struct's field or a group's member is `data.H[...]`, and a struct array is
    `links(user, bs).H[...]`. `sqrt(gains[snapshot, user, bs])` reads power gains.
    """
    links = {"bs_to_user": bs_to_user, "bs_to_relay": bs_to_relay, "relay_to_user": relay_to_user}
    file = ChannelFile(path, links, serving_bs)
    return file.read(range(file.snapshots))
