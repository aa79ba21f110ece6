"""A network in words, so that a reader sees at once if a file was misunderstood."""

from sumrate.model.channels import axis_sizes
from sumrate.model.network import LinkShapes


def counted(count: int, noun: str) -> str:
    """Such as "1 user" or "2,000 users"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def describe_network(
    shapes: LinkShapes, serving_bs: tuple[int, ...], snapshots: int, samples_per_drop: int = 1
) -> str:
    """One line, from the shape of one snapshot of each link."""
    sizes = axis_sizes(shapes)
    parts = [
        f"{counted(sizes[node], noun)} of {counted(sizes[f'{node}_antenna'], 'antenna')}"
        for node, noun in (("bs", "BS"), ("relay", "relay"), ("user", "user"))
        if node in sizes
    ]
    if sizes["bs"] > 1:
        shown = " ".join(map(str, serving_bs[:12])) + " ..." * (len(serving_bs) > 12)
        parts[-1] += f" (served by BS {shown})"
    if len(shapes) == 3:
        parts.append("a direct link")
    drops = f" in {counted(snapshots // samples_per_drop, 'drop')}" * (samples_per_drop > 1)
    return f"{', '.join(parts)}; {counted(snapshots, 'snapshot')}{drops}"
