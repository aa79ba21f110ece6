"""The strings in one open file, and the sizes that they must agree on."""

import errno
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from sumrate.ensembles.files.expressions import KEPT, SAMPLE_AXES, Expression
from sumrate.ensembles.files.groups import Part, open_part
from sumrate.ensembles.files.link import Link
from sumrate.ensembles.files.nodes import listing
from sumrate.model.checks import InputError
from sumrate.model.network import LINK_AXES
from sumrate.model.topology import axis_sizes, check_link_names

ESTIMATE = "estimate of "  # before a link's name, this names the string of its estimate


@contextmanager
def opened(part: Part, expressions: Mapping[str, Expression]) -> Iterator[dict[str, Link]]:
    """The strings in the open file. Any error names the file and lists what it holds."""
    path, holds = f"{part.paths[0]}" + (" and the files with it" if len(part.paths) > 1 else ""), ""
    try:
        with open_part(part) as root:
            try:
                yield {key: Link(root, each, part.pick) for key, each in expressions.items()}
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
        from sumrate.ensembles.files.hdf5_locks import is_unavailable  # h5py is slow to import

        # A reader that seeks to a place beyond all reason gets EINVAL, which is damage too.
        if is_unavailable(error) and getattr(error, "errno", None) != errno.EINVAL:
            raise InputError(
                f"cannot read {path} ({error}); if another program has it open, close it there"
            ) from error
        raise InputError(f"{path} is truncated or damaged ({error}){holds}") from error


def saved_sizes(links: Mapping[str, Link]) -> dict[str, int]:
    """The size of every axis in one file, with the axes of samples in the order written.

    A link without the axis `snapshot`, or without one of samples, is the same along it.
    """
    own = {key: link for key, link in links.items() if key in LINK_AXES}
    check_link_names(own)
    named = {axis: size for link in own.values() for axis, size in link.sizes.items()}
    shared = {"snapshot": named.get("snapshot", 1)}
    sizes = named | axis_sizes(
        {
            key: tuple((shared | own[key].sizes).get(axis, 1) for axis in LINK_AXES[key])
            for key in own
        }
    )
    for key, link in links.items():
        for axis, size in link.sizes.items():
            if size != sizes.get(axis, 1) and not axis.startswith(KEPT):
                raise InputError(
                    f"{key} has {size} along its {axis} axis but the channels have "
                    f"{sizes.get(axis, 1)}; they must agree"
                )
    for key in (key for key in own if ESTIMATE + key in links):
        named = links[ESTIMATE + key].sizes
        for axis in (axis for axis in LINK_AXES[key] if axis not in named):
            if own[key].sizes.get(axis, 1) > 1:
                raise InputError(f"the estimate of {key} lacks the axis {axis}, which {key} has")
    return sizes


def saved_antennas(links: Mapping[str, Link]) -> dict[str, tuple[int, ...]]:
    """The antennas of each node, by the name of their axis, where they are unequal."""
    found: dict[str, tuple[int, ...]] = {}
    for variable in (each for link in links.values() for each in link.variables.values()):
        for axis, counts in variable.antennas.items():
            if found.setdefault(axis, counts) != counts:
                raise InputError(
                    f"{variable.name} has {list(counts)} along {axis} but another variable has "
                    f"{list(found[axis])}; they must agree"
                )
    return found


def assumptions(links: Mapping[str, Link], sizes: Mapping[str, int]) -> list[str]:
    """What was taken for axes that the links do not have."""
    variables = (each for link in links.values() for each in link.variables.values())
    notes = list(dict.fromkeys(each.first.note for each in variables if each.first.note))
    for key in sorted(LINK_AXES.keys() & links.keys()):
        padded = {axis for each in links[key].variables.values() for axis in each.padded}
        saved = links[key].sizes.keys() - {axis for axis in padded if sizes.get(axis) == 1}
        if ones := [axis for axis in LINK_AXES[key][1:] if axis not in saved]:
            notes.append(f"In {key}, size one is taken for: {', '.join(ones)}.")
        shared = [axis for axis in ("snapshot", *SAMPLE_AXES) if axis not in links[key].sizes]
        if shared := [axis for axis in shared if sizes.get(axis, 1) > 1]:
            notes.append(f"{key} is the same for every {' and '.join(shared)}.")
    return notes


def doubts(links: Mapping[str, Link]) -> list[str]:
    """What is read as the strings say, but is often a mistake."""
    found = [
        f"{key} is real and has an axis of size 2. If that holds the real and the imaginary part, "
        "name it `complex`; for a channel that is real, write complex(H, 0)."
        for key, link in links.items()
        if key in LINK_AXES and link.may_hold_parts()
    ]
    variables = [each for link in links.values() for each in link.variables.values()]
    found += [
        f"The first column of {each.name} counts its two rows, and is read as channels. If it only "
        "numbers them, leave it out with pick, or give the table a header."
        for each in variables
        if each.selector.is_channel and each.first.unnumbered and each.first.shape[0] == 2
    ]
    if any(each.selector.names.count("snapshot") > 1 for each in variables):
        found.append(
            "The axis snapshot is named more than once, so all its entries count as independent. "
            "Name samples of one drop subcarrier or symbol, or the confidence intervals will be "
            "too narrow."
        )
    return found
