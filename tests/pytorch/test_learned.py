"""The example of a learned precoder. Only `make test-torch` runs this."""

import subprocess
import sys
from functools import partial

import sumrate
from examples import learned


def test_the_trained_network_beats_rzf_on_other_channels(tmp_path):
    subprocess.run([sys.executable, learned.__file__], cwd=tmp_path, check=True)
    channels = sumrate.rayleigh(sumrate.Network(1, 4, 4), 500)
    result = sumrate.solve(
        channels, partial(learned.learned, weights=tmp_path / "learned.pt"), snr_db=15
    )
    assert result.sum_rate.mean() > 1.05 * sumrate.solve(channels, "rzf", snr_db=15).sum_rate.mean()
