"""A network in words, so that a reader sees at once if a file was misunderstood."""

from collections.abc import Sequence

from sumrate.model.topology import Topology


def counted(count: int, noun: str) -> str:
    """Such as "1 user" or "2,000 users"."""
    return f"{count:,} {noun}{'s' if count != 1 else ''}"


def _listed(values: Sequence[int]) -> str:
    return " ".join(map(str, values[:12])) + (" ..." if len(values) > 12 else "")


def _nodes(topology: Topology, node: str, noun: str) -> str:
    counts = topology.antennas(node).sum(axis=1).tolist()
    antennas = (
        counted(counts[0], "antenna") if len(set(counts)) == 1 else f"{_listed(counts)} antennas"
    )
    return f"{counted(len(counts), noun)} of {antennas}"


def _served(topology: Topology) -> str:
    serving = topology.serving
    if serving.fixed:
        return f"served by BS {_listed(serving.fixed)}"
    if serving.least == topology.sizes["bs"]:
        return "each served by all BSs"
    least = f"{serving.least} to " if serving.least < serving.most else ""
    return f"each served by {least}{counted(serving.most, 'BS')}"


def describe_network(topology: Topology, snapshots: int, samples_per_drop: int = 1) -> str:
    """One line."""
    nouns = (("bs", "BS"), ("relay", "relay"), ("user", "user"))
    parts = [_nodes(topology, node, noun) for node, noun in nouns if node in topology.sizes]
    if topology.sizes["bs"] > 1:
        parts[-1] += f" ({_served(topology)})"
    if "ris" in topology.sizes:
        sizes = topology.sizes
        parts.append(
            f"{counted(sizes['ris'], 'surface')} of {counted(sizes['ris_element'], 'element')}"
        )
    if len(topology.shapes) == 3:
        parts.append("a direct link")
    drops = f" in {counted(snapshots // samples_per_drop, 'drop')}" if samples_per_drop > 1 else ""
    return f"{', '.join(parts)}; {counted(snapshots, 'snapshot')}{drops}"
