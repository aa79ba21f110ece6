"""How wide to smooth each of a problem's kinks, such as those of `min`, `abs` and a norm."""

from typing import NamedTuple

import numpy as np

from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import NARROW, WIDE, Smoothing

FAR = 1e150  # stands for infinity; its square is finite
_NONE = np.zeros(0)


class Kinks(NamedTuple):
    """(kink,) arrays, but for the (term,) `even_weights` of the terms within the minima."""

    is_root: Array = _NONE > 0  # or a sort; the search would exploit the smoothing of these
    is_clip: Array = _NONE > 0  # the greater or the lesser of two values
    softness: Array = _NONE  # the share of the allowed error that it may take
    peers: Array = _NONE  # how many kinks its operation has
    even_weights: Array = _NONE

    @property
    def size(self) -> int:
        """How many there are."""
        return len(self.softness)

    def spans(self, levels: Array, options: Smoothing) -> Array:
        """(kink,): the size at which each changes, from the (design, kink) levels of some.

        It is below 0 for a clip that is in force at all of them.
        """
        levels = np.where(abs(levels) < FAR, np.nan_to_num(levels), 0)
        spread = np.diff(np.quantile(levels, options.quantiles, axis=0), axis=0)[0]
        spans = np.where(self.is_clip, spread, np.maximum(spread, np.median(abs(levels), axis=0)))
        return np.where(levels.max(axis=0) * self.is_clip < 0, np.median(levels, axis=0), spans)

    def _widths(self, most: Array, sensitivities: Array, error: float) -> Array:
        """Those at which each operation changes the utility by about `error`."""
        return np.asarray(np.fmin(error / (self.peers * abs(sensitivities)), most * min(error, 1)))

    def widths_to_explore(
        self, spans: Array, levels: Array, sensitivities: Array, error: float, options: Smoothing
    ) -> Array:
        """(..., kink). Roots stay sharp."""
        most = np.where(self.is_clip, abs(spans), np.fmax(spans, abs(levels)))
        least = options.least_share * error * most
        widths = self.softness * np.maximum(self._widths(most, sensitivities, error), least)
        widths = np.where((spans < 0) & (levels <= 0), most * min(error, 1), widths)
        return np.asarray(np.clip(widths * ~self.is_root, NARROW, WIDE))

    def widths_to_refine(
        self,
        spans: Array,
        levels: Array,
        reach: Array,
        sensitivities: Array,
        error: float,
        options: Smoothing,
    ) -> Array:
        """(kink,). A root or a clip is smoothed only within the `reach` of a short step."""
        nearby = (abs(levels) < reach) * options.reaches * reach
        most = np.where(self.is_root | self.is_clip, nearby, np.fmax(spans, abs(levels)))
        return np.asarray(
            np.clip(self.softness * self._widths(most, sensitivities, error), NARROW, WIDE)
        )
