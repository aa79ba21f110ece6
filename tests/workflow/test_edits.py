"""An edit does only the work that it makes necessary, and leaves nothing stale."""

from urllib.parse import urlsplit
from urllib.request import url2pathname

OWN = """
from pathlib import Path
import sumrate

def scheme(drop, choose):
    Path("traced.txt").write_text("")
    name, x = Path("name.txt").read_text(), choose.between("x", 0, 1)
    return sumrate.Score(objective=x * drop.power, report={name: x})

def unrelated():
    return 1
"""


def test_a_label_draws_and_logs_one_figure(study):
    def logged():
        places = study.query("SELECT artifact_uri FROM runs")
        return [study.path / url2pathname(urlsplit(each).path) for (each,) in places]

    def copies():
        return {each.name: each.stat().st_mtime_ns for each in folder.glob(".state/figures/*")}

    folder = study.results / "small"
    study.run()  # the copy has moved
    before, picture = copies(), (folder / "figures/user_rates.png").read_bytes()
    study.configure(figures={"user_rates": {"x_label": "Bits"}})
    study.environment["PYTHONPROFILEIMPORTTIME"] = "1"
    imported = study.run()
    assert "mlflow.tracking" not in imported
    assert "seaborn" not in imported
    assert len(copies().items() - before.items()) == 2 == len(before.items() - copies().items())
    assert (folder / "figures/user_rates.png").read_bytes() != picture
    assert len(logged()) == 2
    for place in logged():
        for name in ("figures/user_rates.png", "figures/density.png", "config.yaml"):
            assert (place / name).read_bytes() == (folder / name).read_bytes()


def test_a_scheme_is_traced_for_the_plan_only_if_it_or_its_inputs_changed(empty):
    (own := empty.path / "own.py").write_text(OWN)
    (empty.path / "name.txt").write_text("first")
    empty.configure(algorithms=[{"name": "graduated", "scheme": "own.py:scheme"}], snapshots=2)
    empty.run("summarise")
    (mark := empty.path / "traced.txt").unlink()
    own.write_text(OWN.replace("return 1", "return 2"))
    assert not empty.jobs("summarise")
    assert not mark.exists()
    (empty.path / "name.txt").write_text("second")
    assert empty.jobs("summarise")["solve"] == 2
    assert {"first", "second"} & empty.summary()[0].keys() == {"second"}
