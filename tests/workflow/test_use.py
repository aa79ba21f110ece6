"""The product as people get it and use it: installed, from the tutorial, and with sweeps."""

import os
import re
import shutil
import site
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import scipy.io
import yaml
from harness import ROOT, Folder

import sumrate
from sumrate.study.config.schema import json_schema
from sumrate.study.report.tables import read_csv

UV = os.environ.get("UV") or shutil.which("uv") or ROOT / ".uv/bin/uv"


def followed(page, path):
    """A block that begins with `# name.ext` is that file; shell blocks are run."""
    folder = Folder(path)
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    for language, text in blocks:
        if language == "sh":
            folder.execute(["sh", "-e", "-c", text])
        elif language not in ("console", "math"):  # the first is a server; see test_tracking.py
            (path / text.split()[1]).write_text(text)
    return folder


@pytest.mark.slow
def test_the_tutorial_of_a_scheme(tmp_path):
    folder = followed("docs/tutorial-scheme.md", tmp_path)
    best = [row for row in folder.summary("splitting") if row["algorithm"] == "best split"]
    assert [float(row["difference_ci_low"]) > 0 for row in best] == [True] * 3
    for name in ("sum_rate", "decoded_share"):
        assert (folder.results / f"splitting/figures/{name}_vs_harvest.pdf").exists()


def test_links_in_the_docs_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        text = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
        for link in re.findall(r'(?:\]\(|src=")([\w./#-]+)[)"]', text):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            assert target.exists(), (page, link)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                assert anchor in [
                    re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings
                ], (page, link)


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    folder = followed("docs/tutorial.md", tmp_path)
    assert {row["algorithm"] for row in folder.summary("mine")} == {
        "my_precoder",
        "zf",
        "wmmse",
        "graduated",
    }
    assert (folder.results / "mine/figures/sum_rate_vs_snr.pdf").exists()
    saved = scipy.io.loadmat(tmp_path / "solution.mat")
    channels = sumrate.load_channels(
        tmp_path / "channels.mat", bs_to_user="H[user, bs_antenna, snapshot]"
    )
    np.testing.assert_allclose(
        sumrate.evaluate(channels, sumrate.Filters(saved["transmit"])),
        saved["user_rates"],
        atol=1e-9,
    )
    assert "wmmse (earlier: start=random)" in [name for name, *_ in folder.runs()]
    exported = scipy.io.loadmat(tmp_path / "train.mat")
    np.testing.assert_array_equal(exported["bs_to_user"], channels.bs_to_user)
    report = (tmp_path / "report.html").read_text()
    assert report.count("data:image/png") >= 5
    assert not re.search(r"<(script|link|img)[^>]+(src|href)=\"https?:", report)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout(tmp_path, finished, source):
    work, environment = Folder(tmp_path / "empty"), tmp_path / "environment"
    work.path.mkdir()
    if source == "wheel":
        work.execute([UV, "build", "--quiet", "--wheel", "--out-dir", tmp_path, ROOT])
        package = next(tmp_path.glob("*.whl"))
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    work.execute([UV, "venv", "--quiet", "--python", sys.executable, environment])
    work.execute([UV, "pip", "install", "--quiet", "--no-deps", "--python", environment, package])
    # The dependencies are borrowed. A path in a .pth file leaves the editable install out.
    installed = next(environment.glob("lib/*/site-packages"))
    (installed / "borrowed.pth").write_text(site.getsitepackages()[0])
    command = environment / "bin/sumrate"
    assert work.execute([command, "--version"]).strip() == f"sumrate {sumrate.__version__}"
    work.execute([command, "init"])
    assert "exists already" in work.execute([command, "init"], succeeds=False)
    assert str(installed) in work.execute(
        [command, "run", "--cores", "2", "--dry-run", "--printshellcmds"]
    )
    if source == "wheel":
        packaged = installed / "sumrate/packaged"
        for path in [ROOT / "Snakefile", *ROOT.glob("workflow/*/*.*")]:
            assert (packaged / path.relative_to(ROOT)).read_bytes() == path.read_bytes()
        text = (finished.path / "study.yaml").read_text().replace("snapshots: 12", "snapshots: 3")
        (work.path / "wide text.yaml").write_text(text, encoding="utf-16", newline="\r\n")
        overrides = ["--config", "snapshots=1.2e1", "snr_db=0:10:10"]
        work.execute([command, "run", "--cores", "2", "--configfile", "wide text.yaml", *overrides])
        assert work.summary() == finished.summary()


def test_a_grid_with_awkward_labels(study):
    label = "=_a$b<i> $N_t$"
    study.configure(
        snr_db=None,
        power_dbm=30,
        noise_dbm=-95,
        channel={"model": "hexagonal"},
        sweep={"relays": [0, 2], "channel": {"estimation_error": [0, 0.1]}},
        algorithms=[{"name": "rzf", "label": label, "weights": [1, 2]}],
        store={"filters": False, "history": False},
    ).run()
    folder = study.results / "small"
    rows = study.summary()
    assert {row["algorithm"] for row in rows} == {f"'{label}"}
    means = {(row["relays"], row["estimation_error"]): float(row["mean"]) for row in rows}
    assert means["0", "0.1"] < means["0", "0"]
    assert r"=\_a\$b\textless{}i\textgreater{} $N_t$" in (folder / "summary.tex").read_text()
    assert "<i>" not in (folder / "summary.html").read_text()
    assert len(read_csv(folder / "figures/sum_rate_vs_relays.csv")) == 4
    assert (folder / "figures/layout.png").exists()
    swept = study.query("SELECT value FROM params WHERE key = 'estimation_error'")
    assert sorted(swept) == [("0",), ("0",), ("0.1",), ("0.1",)]
    assert set(study.configure().jobs("plot")) == {"summarise", "plot"}
    assert not any(folder.glob("figures/*relays*"))


@pytest.mark.parametrize("suffix", ["npz", "h5"])
@pytest.mark.filterwarnings("ignore:.* is real and has an axis of size 2")  # rates, read as a link
def test_solving_one_file(empty, suffix):
    h = sumrate.rayleigh(sumrate.Network(2, 1, 2), 3).bs_to_user
    np.savez(empty.path / "h.npz", H=h)
    command = [
        "solve",
        "h.npz",
        "--bs-to-user",
        "H[snapshot, user, bs, user_antenna, bs_antenna]",
        "--snr-db",
        "-5",
    ]
    empty.sumrate(*command, "--algorithm", "zf", "--output", f"out.{suffix}")
    rates = sumrate.load_channels(
        empty.path / f"out.{suffix}", bs_to_user="user_rates[snapshot, user]"
    )
    expected = sumrate.solve(sumrate.Channels(bs_to_user=h), "zf", snr_db=-5).user_rates
    np.testing.assert_array_equal(rates.bs_to_user[:, :, 0, 0, 0], expected)
    assert "overwrite" in empty.sumrate(*command, "--output", "h.npz", succeeds=False)


def test_generated_files_are_in_step():
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda = yaml.safe_load((ROOT / "envs/sumrate.yaml").read_text())["dependencies"]
    of_jobs = [each for each in wanted["dependencies"] if not re.match("mlflow|snakemake", each)]
    of_schemes = wanted["optional-dependencies"]["schemes"]
    assert conda == [f"python{wanted['requires-python']}", *of_jobs, *of_schemes]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == sumrate.__version__
    assert (ROOT / "config/schema.json").read_text().strip() == json_schema(), "run `make schema`"
    assert subprocess.run([UV, "lock", "--check", "--quiet"], cwd=ROOT).returncode == 0
