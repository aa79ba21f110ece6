"""The job that turns a study's solutions into its summary and the data of its figures."""

from pathlib import Path
from typing import Any

from sumrate.study.config.sweep import as_understood, swept_names
from sumrate.study.config.text import write_yaml
from sumrate.study.notes.summary import bound_notes, study_notes
from sumrate.study.plan.cases import check_inputs, plan_of_job
from sumrate.study.plan.outputs import Outputs
from sumrate.study.plan.store_usage import release_unused
from sumrate.study.report.bound_shares import BOUND_COLUMNS, bound_rows
from sumrate.study.report.figure_data import write_figure_data
from sumrate.study.report.index import remove_index, write_index
from sumrate.study.report.latex import latex_table
from sumrate.study.report.pages import summary_page
from sumrate.study.report.summary import collect_rows, summary_columns
from sumrate.study.report.tables import readable, write_csv
from sumrate.study.store.disk import clear_stamps, write_atomically
from sumrate.study.store.outdated import MARK


def summarise_study(job: dict[str, Any]) -> None:
    """Write the tables. `summary.csv` holds no timings, so equal studies give equal files."""
    plan = plan_of_job(job)
    config = plan.config
    outputs = Outputs(plan.config, job["measures"])
    swept = swept_names(plan.config)
    check_inputs(plan)
    stamp = Path(job["stamp"])
    clear_stamps(stamp)
    rows, figures = collect_rows(plan, outputs.measures)
    remove_index(outputs.folder)
    write_csv(outputs.summary, summary_columns(plan, rows[0]), rows)
    bounds = list(bound_rows(plan))
    timed = rows + [row | {"algorithm": row["bound"]} for row in bounds]
    write_csv(outputs.timing, ["algorithm", *swept, config.level_key, "cpu_seconds"], timed)
    outputs.bounds.unlink(missing_ok=True)
    if bounds:
        write_csv(outputs.bounds, ["bound", *swept, config.level_key, *BOUND_COLUMNS], bounds)
    write_figure_data(plan, outputs, rows, figures)
    text = write_yaml(as_understood(config))
    cells = readable(rows, config, outputs.compared)
    write_atomically(outputs.config, text)
    write_atomically(outputs.latex, latex_table(cells))
    notes = [*study_notes(plan, rows, outputs.measures), *bound_notes(bounds)]
    write_atomically(outputs.page, summary_page(config.title, cells, notes, text))
    write_atomically(outputs.notes, "".join(f"{note}\n" for note in notes))
    write_index(plan, outputs)
    (outputs.folder / MARK).unlink(missing_ok=True)
    release_unused(plan)
