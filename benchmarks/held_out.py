"""How close the optimiser comes on the problems of `held_out_problems`, with its defaults."""

import argparse
from collections import Counter

import numpy as np

import sumrate
from benchmarks.held_out_problems import PROBLEMS, Data, Problem, draw


def compare(problem: Problem, drawn: list[Data]) -> None:
    """Print one line. A drop whose reference has no optimum is left out."""
    optima = np.array([problem.optimum(each) for each in drawn])
    data = {key: np.array([each[key] for each in drawn]) for key in drawn[0]}
    channels = sumrate.Channels(data=data)
    result, is_known = sumrate.solve(channels, scheme=problem.scheme), np.isfinite(optima)
    shares = (result.objective_value / optima)[is_known] ** (-1 if problem.is_cost else 1)
    statuses = Counter(sumrate.Status(each).name for each in result.status[is_known])
    is_claimed = result.status[is_known] == sumrate.Status.CONVERGED
    print(
        f"    {problem.scheme.__name__} ({problem.kind}): {np.sum(shares > 0.999)} of "
        f"{len(shares)} within 0.1%, {shares.min():.6f} to {shares.max():.6f} of the optimum, "
        f"{dict(statuses)}, {np.sum(is_claimed & (shares < 0.999))} CONVERGED and short, "
        f"{result.cpu_seconds[-1] / len(drawn):.2f} CPU s per drop",
        flush=True,
    )


def main() -> None:
    """All problems, at both sizes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--drops", type=int, default=10)
    parser.add_argument("--seed", type=int, default=2027)
    options = parser.parse_args()
    generator = np.random.default_rng(options.seed)
    for size in ("Small", "Large"):
        print(size)
        drawn = [draw(generator, is_large=size == "Large") for _ in range(options.drops)]
        for problem in PROBLEMS:
            if not options.names or problem.scheme.__name__ in options.names:
                compare(problem, drawn)


if __name__ == "__main__":
    main()
