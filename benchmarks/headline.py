"""`graduated` on the paper's network, against `multiconvex` at equal CPU time and `ia_exact`."""

import numpy as np
from threadpoolctl import threadpool_limits

import sumrate

SNAPSHOTS, SEED = 480, 9876  # a seed that no tuning has seen
NETWORK = sumrate.Network(2, 3, 3, user_antennas=2, relays=4, relay_antennas=2)


def main() -> None:
    channels = sumrate.rayleigh(NETWORK, SNAPSHOTS, seed=SEED)
    for snr_db in (30, 50):
        ours = sumrate.solve(channels, snr_db=snr_db)
        short = sumrate.solve(channels, "multiconvex", snr_db=snr_db, max_iterations=50)
        seconds = ours.cpu_seconds[-1]
        iterations = int(2 * 50 * seconds / short.cpu_seconds[-1])
        long = sumrate.solve(
            channels, "multiconvex", snr_db=snr_db, max_iterations=iterations, tolerance=0
        )
        column = int(np.searchsorted(long.cpu_seconds, seconds))
        exact = sumrate.solve(channels, "ia_exact", snr_db=snr_db)
        each = 1e3 * seconds / SNAPSHOTS
        print(f"{snr_db} dB: graduated has {ours.sum_rate.mean():.2f} bits in {each:.1f} ms")
        for name, rates, spent in (
            (
                f"multiconvex, {column} iterations",
                long.history[:, column],
                long.cpu_seconds[column],
            ),
            ("multiconvex, 50 iterations", short.sum_rate, short.cpu_seconds[-1]),
            ("ia_exact", exact.sum_rate, exact.cpu_seconds[-1]),
        ):
            gains = (ours.sum_rate - rates) / rates.mean()
            margin = 1.96 * gains.std() / np.sqrt(SNAPSHOTS)
            print(
                f"    {name}: {rates.mean():.2f} bits in {spent / seconds:.0%} of that time; "
                f"the gain is {gains.mean():.1%} ± {margin:.1%}"
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
