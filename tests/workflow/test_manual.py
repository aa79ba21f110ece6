"""The manual's Python and the notebooks, run as they are printed."""

import re
import sys
import textwrap

import nbformat
import pytest
from harness import ROOT
from nbclient import NotebookClient

_NAMES = ("bounds", "papers", "parts", "rivals", "shipped-schemes", "troubleshooting")
PAGES = ["README.md", *(f"docs/{page}.md" for page in _NAMES)]


def test_the_examples_that_need_no_files(empty):
    texts = [(ROOT / page).read_text() for page in PAGES]
    blocks = [code for text in texts for code in re.findall(r"(?s)```python\n(.*?)```", text)]
    assert len(blocks) >= len(PAGES)
    output = empty.execute([sys.executable, "-c", "\n".join(map(textwrap.dedent, blocks))])
    assert not re.search("nan|Warning|STALLED|FAILED|INFEASIBLE", output)


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(
            path, id=path.stem, marks=() if path.stem == "own_problem" else pytest.mark.slow
        )
        for path in sorted(ROOT.glob("examples/*.ipynb"))
    ],
)
def test_a_notebook_ends_in_a_plot(path, study):
    notebook = nbformat.read(path, 4)
    client = NotebookClient(notebook, resources={"metadata": {"path": study.path}})
    client.execute(env=study.environment)
    last = [cell for cell in notebook.cells if cell.cell_type == "code"][-1]
    assert "image/png" in last.outputs[-1].data
    assert "Warning" not in str([cell.get("outputs") for cell in notebook.cells])
