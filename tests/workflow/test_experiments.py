"""Several experiments on a scene in one file, with figures for print."""

import re

import numpy as np
import pytest
import scipy.io

import sumrate

CONFIG = r"""
name: letter
network: {cells: 1, users_per_cell: 2, bs_antennas: 3}
channel:
  model: scene
  nodes: {bs: {at_m: [0, 0, 10]}, user: {at_m: [50, 0], radius_m: 10}}
  links: {bs_to_user: {loss_1m_db: 30, exponent: 3.5}}
snapshots: 6
power_dbm: 20
noise_dbm: -85
algorithms: [{name: rzf, label: 'RZF $\theta_1$'}, {name: mrt, label: 'a_b costs $5'}]
experiments:
  power: {power_dbm: 10:10:20}
  position: {sweep: {user.x_m: [50, 80]}}
figures:
  style: ieee
  sum_rate_vs_user.x_m: {x_label: 'Distance $d$ (m)', y_limits: [2, 18], curves: ['a_b costs $5']}
  densty: {log_y: true}
"""


def test_experiments_share_their_points_and_keep_apart(study):
    (file := study.path / "study.yaml").write_text(CONFIG)
    before = study.solutions()
    output = study.sumrate("run")
    assert "To solve: 6 of 6 cases" in output
    assert "No effect: figures.densty (there is no such figure; did you mean 'density'?)" in output
    assert len(study.solutions()) == len(before) + 6
    found = sumrate.load_study(folder := study.results / "letter")
    power, position = (found[name] for name in ("power", "position"))
    shared = position.result("a_b costs $5", **{"user.x_m": 50}).sum_rate
    assert np.array_equal(shared, power.result("a_b costs $5", power_dbm=20).sum_rate)
    moved = (
        position.channels(user_x_m=80).data["user_position_m"]
        - power.channels().data["user_position_m"]
    )
    assert moved == pytest.approx(np.broadcast_to([30, 0, 0], moved.shape))
    assert study.query("SELECT count(*) FROM experiments WHERE name LIKE 'letter%'") == [(1,)]
    for place in re.findall(r'(?:href|src)="([^"]+)"', (folder / "summary.html").read_text()):
        assert (folder / place).exists()

    picture = (folder / "position/figures/sum_rate_vs_user.x_m.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in picture
    assert b"/Type3" not in picture
    (axes,) = position.plot().axes
    assert (axes.get_xlabel(), axes.get_ylim()) == ("Distance $d$ (m)", (2, 18))
    assert [each.get_text() for each in axes.get_legend().get_texts()] == [r"a_b costs \$5"]
    assert position.plot("sum_rate_vs_user.x_m", x_label=None).axes[0].get_xlabel() == "User x (m)"
    figure = power.plot("sum_rate_vs_power_dbm", log_y=True, y_limits=[11, 14])
    figure.savefig(study.path / "own.pdf")
    texts = figure.findobj(lambda each: hasattr(each, "get_fontsize") and each.get_text())
    assert min(each.get_fontsize() for each in texts) >= 8
    assert sum(11 <= tick <= 14 for tick in figure.axes[0].get_yticks()) > 1
    table = (folder / "power/summary.tex").read_text()
    assert r"RZF $\theta_1$ &" in table
    assert r"a\_b costs \$5 &" in table

    study.sumrate(
        "export",
        "results/letter/position",
        "--algorithm",
        "a_b costs $5",
        "--user.x_m",
        "50",
        "-o",
        "out.mat",
    )
    assert np.array_equal(scipy.io.loadmat(study.path / "out.mat")["sum_rate"].ravel(), shared)
    assert "0 files" in study.sumrate("store")

    written, before = (folder / "power/summary.csv").stat().st_mtime_ns, study.solutions()
    file.write_text(CONFIG.replace("[50, 80]}}", "[50, 90]}, figures: {intervals: false}}"))
    study.run()
    assert len(study.solutions().items() - before.items()) == 2
    assert (folder / "power/summary.csv").stat().st_mtime_ns == written
    states = study.query(
        "SELECT tags.value FROM tags JOIN params USING (run_uuid) WHERE tags.key = 'sumrate.state' "
        "AND params.key = 'experiment'"
    )
    assert sorted(states) == [("current",)] * 6 + [("earlier",)] * 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "user.x_m: [",
            "user.xm: [",
            "In the experiment position: sweep.user.xm: is no key of user",
        ),
        ("  power: {", "  figures: {", "figures is reserved"),
        ("{power_dbm: 10:10:20}", "{name: other}", "belongs at the top"),
        ("[2, 18]", "[18, 2]", "the lower and then the upper"),
        ("x_label", "xlabel", "did you mean 'x_label'"),
        ("style: ieee", "style: nature", "'screen' or 'ieee'"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    (file := tmp_path / "study.yaml").write_text(CONFIG.replace(old, new))
    with pytest.raises(ValueError, match=message):
        sumrate.run_study(file)


TWO = """
name: two
network: {cells: 1, users_per_cell: %d, bs_antennas: 4}
channel: {estimation_error: 0.3}
snapshots: 4
snr_db: [0, 10]
algorithms: [mrt]
bounds: capacity
experiments: {%s}
"""


@pytest.mark.slow
def test_experiments_that_are_outdated_or_removed_are_marked(study):
    file, folder = study.path / "study.yaml", study.results / "two"

    def marked():
        pages = (
            page for page in folder.rglob("summary.html") if "are outdated" in page.read_text()
        )
        return sorted(page.parent.name for page in pages)

    file.write_text(TWO % (1, "a: {}, b: {seed: 1}, c: {seed: 2}"))
    study.sumrate("run")
    first = sumrate.load_study(folder)["a"]
    file.write_text(TWO % (3, "a: {}, b: {seed: 1}"))
    assert "experiment b are outdated" in study.sumrate("run", "--experiment", "a")
    assert marked() == ["b", "c", "two"]
    for place, message in (("", "b are outdated: its config"), ("c", "no longer in the study")):
        with pytest.warns(UserWarning, match=message):
            sumrate.load_study(folder / place)
    assert "outdated" in study.sumrate("export", "results/two/b", "--snr-db", "0", "-o", "b.npz")
    assert (
        study.query(
            "SELECT params.value FROM tags JOIN params USING (run_uuid) WHERE params.key = "
            "'experiment' AND tags.key = 'sumrate.state' AND tags.value = 'current'"
        )
        == [("a",)] * 2
    )

    # An earlier object keeps its own numbers, and its channels score to them.
    lines = first.plot("sum_rate_vs_snr", intervals=False).axes[0].lines
    assert any(np.array_equal(line.get_ydata(), first.summary["mean"]) for line in lines)
    channels = first.channels()
    assert first.bounds.upper[4:].to_numpy() == pytest.approx(
        sumrate.bound(channels, snr_db=10).upper
    )
    again = sumrate.solve(channels, "mrt", snr_db=10).sum_rate
    assert np.array_equal(again, first.result("mrt", snr_db=10).sum_rate)

    file.write_text(TWO % (1, "a: {}, b: {seed: 1}"))  # b is current again, without a run
    assert "outdated" not in study.sumrate("run", "--experiment", "a")
    assert marked() == ["c"]
    assert list(sumrate.load_study(folder)) == ["a", "b"]
