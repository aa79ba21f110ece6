"""`graduated`'s gain over each rival at equal CPU time, on the shipped studies with fresh drops.

In each drop, a rival counts with the best design that it had when `graduated` ended. One that
would stop earlier gets further starts. Arguments name the problems to run.
"""

import sys
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import sumrate
from sumrate.study.config.load import load_configs
from sumrate.study.config.locate import workflow_root

DROPS, SEED = 20, 4321
LONG = {"evaluations": 100_000}
POPULATIONS = {name: {"options": LONG} for name in ("particle_swarm", "evolution", "random_search")}
RESTARTED = {"starts": 6, "max_iterations": 10_000}


def inner(name: str) -> dict[str, Any]:
    return {"algorithm": "particle_swarm", "options": {"variables": name, "evaluations": 2000}}


# By name: the study, changes to its network, the keywords of `solve`, and the rivals with theirs.
PROBLEMS: dict[str, tuple[str, dict[str, Any], dict[str, Any], dict[str, dict[str, Any]]]] = {
    "movable": (
        "movable",
        {},
        {"scheme": {"name": "movable", "side": 3}, "power_dbm": 30},
        {"alternating": RESTARTED, "swarm of places": inner("places")} | POPULATIONS,
    ),
    "pinching": (
        "pinching",
        {},
        {"scheme": "pinching", "power_dbm": 10},
        {"alternating": RESTARTED, "swarm of places": inner("places")} | POPULATIONS,
    ),
    "sites": (
        "pinching",
        {},
        {"scheme": {"name": "pinching", "sites": 21}, "power_dbm": 10},
        {"alternating": RESTARTED, "greedy": RESTARTED} | POPULATIONS,
    ),
    "surface": (
        "linear",
        {},
        {"scheme": "linear", "power_dbm": 30},
        {"alternating": RESTARTED, "swarm of phases": inner("phases")} | POPULATIONS,
    ),
    "one_bit": (
        "linear",
        {"ris_elements": 12},
        {"scheme": "linear", "power_dbm": 30, "phase_bits": 1},
        {"alternating": RESTARTED, "greedy": RESTARTED | {"starts": 24}, "exhaustive": {}},
    ),
}


def compare(name: str) -> None:
    """Print a row for each rival."""
    study, changes, keywords, rivals = PROBLEMS[name]
    config = load_configs([workflow_root() / "config" / f"{study}.yaml"]).configs[0].given()
    channels = sumrate.draw_channels(
        config["network"] | changes, config["channel"], DROPS, seed=SEED
    )
    keywords = keywords | {"noise_dbm": config["noise_dbm"]}

    def solved(**own: Any) -> list[sumrate.Result]:
        return [
            sumrate.solve(channels[drop : drop + 1], **keywords, **own) for drop in range(DROPS)
        ]

    def means(results: list[sumrate.Result]) -> tuple[Any, Any]:
        ends = [(each.objective_value[0], each.cpu_seconds[-1]) for each in results]
        return tuple(np.transpose(ends))

    values, seconds = means(solved())
    print(
        f"{name}: graduated has {values.mean():.3f} bits after {seconds.mean():.2f} s", flush=True
    )
    for label, own in rivals.items():
        results = solved(**{"algorithm": label} | own)
        columns = (
            max(np.searchsorted(each.cpu_seconds, limit) - 1, 0)
            for each, limit in zip(results, seconds, strict=True)
        )
        then = np.array(
            [each.history[0, column] for each, column in zip(results, columns, strict=True)]
        )
        last, spent = means(results)
        margin = (
            2.09 * np.std(values - then, ddof=1) / np.sqrt(DROPS) / then.mean()
        )  # Student's 95%
        print(
            f"    {label}: {values.mean() / then.mean() - 1:+.2%} ± {margin:.2%} at equal time; "
            f"{values.mean() / np.nanmean(last) - 1:+.2%} at its end, after {spent.mean():.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        for problem in sys.argv[1:] or PROBLEMS:
            compare(problem)
