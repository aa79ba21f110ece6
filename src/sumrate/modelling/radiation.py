"""What a scheme's BSs send, and from where, as far as its calls show that. Measures read it."""

from dataclasses import dataclass, field
from typing import Any

from sumrate.modelling.arrays import jnp


@dataclass
class Radiation:
    """Filled in while the scheme runs."""

    beams: list[Any] = field(default_factory=list)  # (..., port, beam), after any analog matrix
    places: dict[str, Any] = field(default_factory=dict)  # the BSs' and surfaces', in `drop.link`
    has_several_places: bool = False
    # Of waveguides: the (sample, bs, antenna) factors from what is fed into each to its antennas.
    feeds: Any = None
    has_passive_surface: bool = False  # whose factors are the variable `phases`

    def note_places(self, places: dict[str, Any], has_variables: bool) -> None:
        """Places from before the first variable may be a start's, so later ones replace them."""
        for key in (key for key in places if key.startswith(("bs_", "ris_"))):
            known = self.places.get(key, (None, False))
            self.has_several_places |= known[1] and known[0] is not places[key]
            self.has_several_places |= jnp.ndim(places[key]) > (3 if "antennas" in key else 2)
            self.places[key] = places[key], has_variables

    def obstacle(self, samples: int, ports: int) -> str | None:
        """Why it is not known, if it is not."""
        if not self.beams:
            return "the scheme has no beams from choose.beams"
        if self.has_several_places:
            return "the scheme has its BSs at several places"
        for *leading, antennas, _ in (each.shape for each in self.beams):
            if leading not in ([], [1], [samples]) or antennas != ports:
                return "the scheme's beams are not one design for each sample, on all antennas"
        return None

    def arrays(self, samples: int, cells: int) -> dict[str, Any]:
        """The (sample, bs, antenna, beam) beams as "sent", and the places by their keywords."""
        beams = (jnp.broadcast_to(each, (samples, *each.shape[-2:])) for each in self.beams)
        sent = jnp.concatenate(list(beams), axis=-1)
        sent = sent.reshape(samples, cells, -1, sent.shape[-1])
        if self.feeds is not None:
            sent = self.feeds[..., None] * sent.sum(axis=2, keepdims=True) / sent.shape[2] ** 0.5
        return {"sent": sent} | {
            key: jnp.asarray(each[0], float) for key, each in self.places.items()
        }
