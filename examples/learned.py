"""A precoder that PyTorch learns from `sumrate.rates`. Run this file to train it."""

from typing import Any

import torch

import sumrate

USERS, ANTENNAS = 4, 4


def make_network() -> Any:
    """From a channel's features to two powers for each user."""
    layers = [torch.nn.Linear(USERS * (USERS + 1), 256), torch.nn.GELU()]
    layers += [torch.nn.Linear(256, 256), torch.nn.GELU(), torch.nn.Linear(256, 2 * USERS)]
    return torch.nn.Sequential(*layers).double()


def beams(network: Any, h: Any) -> Any:
    """(snapshot, user, antenna, 1) of total power 1, in the form that optimal beams have."""
    gram = h @ h.mH
    alone = torch.linalg.inv(gram + torch.eye(USERS)).diagonal(dim1=1, dim2=2).real
    features = torch.cat([gram.abs().flatten(1).log1p(), alone.log()], dim=1)
    sent, spared = network(features).reshape(-1, 2, USERS, 1).softmax(dim=2).unbind(dim=1)
    v = torch.linalg.solve(torch.eye(ANTENNAS) + h.mH @ (spared * h), h.mH).mT
    return (v * sent.sqrt() / v.norm(dim=2, keepdim=True))[..., None]


def learned(channels: sumrate.Channels, budgets: sumrate.Budgets, weights: str) -> sumrate.Filters:
    """The trained network, as an algorithm of a study."""
    (network := make_network()).load_state_dict(torch.load(weights))
    amplitude = budgets.transmit**0.5
    h = amplitude * torch.tensor(channels.links["bs_to_user"][:, :, 0, 0])
    return sumrate.Filters(amplitude * beams(network, h).numpy(force=True))


def train(steps: int = 3000) -> Any:
    """On fresh Rayleigh channels from 0 to 20 dB."""
    torch.manual_seed(0)
    network = make_network()
    optimiser = torch.optim.Adam(network.parameters(), 1e-3)
    for _ in range(steps):
        h = torch.randn(256, USERS, ANTENNAS, dtype=torch.cdouble) * 10 ** torch.rand(256, 1, 1)
        optimiser.zero_grad()
        (-sumrate.rates(h[:, :, None], beams(network, h)).sum(-1).mean()).backward()
        optimiser.step()
    return network


if __name__ == "__main__":
    torch.save(train().state_dict(), "learned.pt")
