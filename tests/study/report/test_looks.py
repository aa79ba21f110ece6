"""Tables and figures, whatever the labels and the user's own settings are."""

import shutil
import subprocess

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from sumrate.study.config.figure_keys import FigureSection
from sumrate.study.report import panels
from sumrate.study.report.axes import finish_axes
from sumrate.study.report.latex import latex_table
from sumrate.study.report.legend import add_legend
from sumrate.study.report.style import theme

LABELS = ["RZF (α ≤ 0.1)", "[é] Dimić x² µ ß", "*Ω₁ 5° “q” \\ 中"]


def test_labels_become_plain_latex():
    table = latex_table([[label] for label in LABELS])
    assert table.isascii()
    assert r"RZF ($\alpha$ $\leq$ 0.1)" in table
    assert r"{[}\'{e}] Dimi\'{c} x\textsuperscript{2} $\mu$ {\ss}" in table
    assert "{[}U+4E2D]" in table


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_pdflatex_compiles_every_character(tmp_path):
    cells = [[label] for label in LABELS] + [[chr(code)] for code in range(32, 0x2300)]
    cells += [
        [rf"$\{name}$"] for name in ("lesssim", "degree", "mathscr{A}", "frac{1}{2}", "text{a}")
    ]
    table = latex_table(cells)
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-1000:]


def test_a_users_matplotlib_settings_do_not_garble_the_ticks():
    own = {"axes.formatter.use_mathtext": True, "text.usetex": True}
    with matplotlib.rc_context(own), theme("screen"):
        figure = Figure()
        axes = figure.subplots()
        figure.draw_without_rendering()
        assert axes.get_xticklabels()[1].get_text() == "0.2"


def test_a_nearly_flat_line_stays_clear_of_the_upper_edge():
    axes = Figure().subplots()
    axes.plot([0, 1], [3.70, 3.73])
    finish_axes(axes, FigureSection(), starts_at_zero=True)
    assert axes.get_ylim()[0] == 0
    assert 3.73 / axes.get_ylim()[1] < 0.97


@pytest.mark.parametrize(("turns", "is_inside"), [(0.2, True), (30, False)])
def test_a_legend_leaves_the_axes_where_no_place_is_free(turns, is_inside):
    axes, x = (figure := Figure()).subplots(), np.linspace(0, 1, 2000)
    add_legend(figure, axes.plot(x, np.sin(2 * np.pi * turns * x)), ["wave"], "free")
    assert (axes.get_legend() is not None, len(figure.legends)) == (is_inside, not is_inside)


def test_a_legend_hides_no_interval():
    axes = (figure := Figure()).subplots()
    axes.vlines(np.linspace(0, 1, 30), 0, 1)
    add_legend(figure, axes.plot([0, 1], [0, 0]), ["mean"], "free")
    assert axes.get_legend() is None


def test_user_rates_that_differ_by_rounding_look_equal():
    rows = [
        {"algorithm": "a", "user_rate": rate, "share_below": share, "switched_off_share": "0"}
        for rate, share in (("3.9999999", "0"), ("4.0000002", "1"))
    ]
    axes = Figure().subplots()
    panels.user_rates(axes, rows, panels.Context({"a": {}}, "snr_db", "", "", "", "a"))
    assert np.ptp(axes.get_xlim()) > 0.04
