"""The example of a learned precoder. Only `make test-torch` runs this."""

from functools import partial

import torch

import sumrate
from examples import learned


def test_a_short_training_beats_rzf_on_other_channels(tmp_path):
    torch.save(learned.train(400).state_dict(), tmp_path / "weights.pt")
    channels = sumrate.rayleigh(sumrate.Network(1, 4, 4), 500)
    result = sumrate.solve(
        channels, partial(learned.learned, weights=tmp_path / "weights.pt"), snr_db=15
    )
    assert result.sum_rate.mean() > 1.05 * sumrate.solve(channels, "rzf", snr_db=15).sum_rate.mean()
