"""Every problem of `large_problems` from 10 to 10,000 variables, beside its optimum."""

import argparse
from collections import Counter

import numpy as np

from benchmarks.large_problems import PROBLEMS, solve
from sumrate import Status


def main() -> None:
    """Print a line for each problem and size, and the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--sizes", type=int, nargs="+", default=[10, 100, 1000, 10_000])
    parser.add_argument("--drops", type=int, default=3)
    parser.add_argument("--seed", type=int, default=1)
    options, totals = parser.parse_args(), Counter[str]()
    for name in options.names:
        for size in (each for each in options.sizes if each <= PROBLEMS[name].most_size):
            result, shares = solve(name, size, options.drops, options.seed)
            has_converged = result.status == Status.CONVERGED
            totals["drops"] += len(shares)
            totals["CONVERGED"] += int(has_converged.sum())
            totals["CONVERGED and over 1% short"] += int(np.sum(has_converged & ~(shares > 0.99)))
            slowest = result.log.groupby("step").cpu_seconds.sum().idxmax()
            print(
                f"{name}, {size}: {shares.min():.6f} to {shares.max():.6f} of the optimum, "
                f"{has_converged.sum()} of {len(shares)} CONVERGED, "
                f"{result.cpu_seconds[-1] / options.drops:.2f} CPU s per drop, most in {slowest}",
                flush=True,
            )
    print(", ".join(f"{count} {what}" for what, count in totals.items()))


if __name__ == "__main__":
    main()
