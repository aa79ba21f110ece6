"""Further links, nodes and arrays that are drawn or read, and that no algorithm looks at."""

from sumrate.ensembles.scene import ends_of
from sumrate.model.network import LINK_AXES
from sumrate.study.plan.algorithms import Curve
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.scenes import OWN_NODES
from sumrate.study.plan.schemes import TracedScheme


def unread_data(plan: Plan, traced: dict[Curve, TracedScheme]) -> dict[str, str]:
    """Their keys, each with the reason."""
    if any(curve.file for curve in (*plan.curves, *plan.bound_curves)):
        # Nothing shows what a user's function reads.
        return {}
    channel, reason = plan.config.channel, "no algorithm reads it; only a scheme or your own can"
    if traced:
        reason = "no scheme reads it from drop.data"

    def is_unread(name: str) -> bool:
        # `hybrid_omp` reads a file's paths itself, whatever its scheme does.
        return all(
            name in each.unread_data and (curve.algorithm.is_rival or not curve.algorithm.scheme)
            for curve, each in traced.items()
        )

    unused = {f"channel.data.{name}": reason for name in channel.data or () if is_unread(name)}
    further = [link for link in channel.links or () if link not in LINK_AXES]
    unused |= {f"channel.links.{link}": reason for link in further if is_unread(link)}
    for node in (channel.nodes or {}).keys() - set(OWN_NODES):
        names = [f"{node}_position_m", *(link for link in further if node in ends_of(link))]
        is_origin = any(getattr(each, "from") == node for each in (channel.nodes or {}).values())
        if all(map(is_unread, names)) and not is_origin:
            unused[f"channel.nodes.{node}"] = reason
    return dict(sorted(unused.items()))
