"""`sumrate.rates` as a loss in PyTorch. Only `make test-torch` runs this."""

import numpy as np
import pytest
import torch
from support import gaussian, looped_rates

import sumrate


@pytest.mark.parametrize("decoding", ["separate", "joint"])
@pytest.mark.parametrize(("antennas", "streams"), [(1, 1), (2, 1), (2, 2)])
def test_values_and_gradients(antennas, streams, decoding):
    generator = np.random.default_rng(0)
    h, beams = gaussian(generator, 3, antennas, 4), gaussian(generator, 3, 4, streams)
    tensor = torch.tensor(beams, requires_grad=True)
    expected = looped_rates(h, beams, [0.5 * np.eye(antennas)] * 3, decoding)
    assert sumrate.rates(h, tensor, 0.5, decoding).detach().numpy() == pytest.approx(expected)
    assert torch.autograd.gradcheck(lambda x: sumrate.rates(h, x, 0.5, decoding), tensor)


def test_single_precision_and_real_tensors_learn_the_matched_filter():
    h = torch.tensor(gaussian(np.random.default_rng(0), 8, 1, 1, 4), dtype=torch.complex64)
    weights = torch.ones(8, 1, 4, 1, 2, requires_grad=True)
    optimiser = torch.optim.Adam([weights], 0.1)
    for _ in range(300):
        beams = torch.view_as_complex(weights)
        bits = sumrate.rates(h, beams / beams.norm(dim=2, keepdim=True))
        optimiser.zero_grad()
        (-bits.mean()).backward()
        optimiser.step()
    assert bits.dtype == sumrate.rates(h.real, weights[..., 0]).dtype == torch.float32
    assert torch.allclose(bits, torch.log2(1 + (h.abs() ** 2).sum((2, 3))), atol=1e-3)
