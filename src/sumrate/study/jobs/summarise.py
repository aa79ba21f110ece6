"""The job that turns a study's solutions into its summary and the data of its figures."""

from pathlib import Path
from typing import Any

from sumrate.study.config.sweep import as_understood, swept_names
from sumrate.study.config.text import write_yaml
from sumrate.study.notes.rivals import rival_notes
from sumrate.study.notes.summary import bound_notes, study_notes
from sumrate.study.plan.cases import Plan, check_inputs, plan_of_job
from sumrate.study.plan.outputs import Outputs
from sumrate.study.plan.schemes import traces_to_keep
from sumrate.study.plan.store_usage import release_unused
from sumrate.study.report.bound_shares import BOUND_COLUMNS, Bounds
from sumrate.study.report.figure_data import write_figure_data
from sumrate.study.report.finished_files import FinishedFiles
from sumrate.study.report.index import index_of, record_of, remove_index, write_record
from sumrate.study.report.latex import latex_table
from sumrate.study.report.pages import summary_page
from sumrate.study.report.ranking import ranking
from sumrate.study.report.stored import stored_cases
from sumrate.study.report.summary import collect_rows, summary_columns
from sumrate.study.report.tables import readable, write_csv
from sumrate.study.store.disk import STORE, StudyError, clear_stamps, write_atomically
from sumrate.study.store.outdated import MARK


def _with_kinds(plan: Plan, planned: Outputs) -> Outputs:
    """Only now does it show whether a user's measure gives numbers or arrays."""
    shown, cases = dict(planned.shown), stored_cases(index_of(plan), STORE)
    for path in (path for path, shape in planned.arrays.items() if not shape):
        group, _, name = path.partition("/")
        if group != "measures":
            continue
        shapes = {next(case.parts(path, 0))[0].shape[1:] for case in cases}
        if len(set(map(len, shapes))) > 1:
            raise StudyError(f"the measure {name} must give the same number of axes in every case")
        if not (shape := shapes.pop()):
            del shown[path]
        shown |= {path: " ".join(map(str, shape))} if shape else {name: path}
    outputs = Outputs(plan.config, shown)
    for name in outputs.mistakes.keys() - planned.mistakes.keys():
        raise StudyError(outputs.mistakes[name])
    return outputs


def summarise_study(job: dict[str, Any]) -> None:
    """Write the tables. `summary.csv` holds no timings, so equal studies give equal files."""
    plan = plan_of_job(job)
    config = plan.config
    outputs = _with_kinds(plan, Outputs(config, job["measures"]))
    swept = swept_names(plan.config)
    check_inputs(plan)
    stamp = Path(job["stamp"])
    clear_stamps(stamp)
    rows, figures = collect_rows(plan, outputs)
    remove_index(outputs.folder)
    write_csv(outputs.summary, summary_columns(plan, rows[0]), rows)
    bounds = list(Bounds(plan, outputs).rows())
    timed = rows + [row | {"algorithm": row["bound"]} for row in bounds]
    write_csv(outputs.timing, ["algorithm", *swept, config.level_key, "cpu_seconds"], timed)
    outputs.bounds.unlink(missing_ok=True)
    if bounds:
        write_csv(outputs.bounds, ["bound", *swept, config.level_key, *BOUND_COLUMNS], bounds)
    record = record_of(plan, outputs) | {"traces": traces_to_keep(plan, job["traces"])}
    write_figure_data(FinishedFiles(outputs.folder, record), figures)
    text = write_yaml(as_understood(config))
    cells = readable(rows, config, outputs)
    write_atomically(outputs.config, text)
    write_atomically(outputs.latex, latex_table(cells))
    notes = [
        *study_notes(plan, rows, outputs.measures),
        *rival_notes(plan, rows, outputs),
        *bound_notes(bounds),
    ]
    own = [
        name
        for name, each in outputs.figures.items()
        if each.is_own or each.kind in ("array", "layout")
    ]
    shown = list(dict.fromkeys([*outputs.main_figures(config), *own]))
    pictures = shown, [name for name in outputs.figures if name not in shown]
    page = summary_page(config.title, ranking(rows, config, outputs), notes, pictures, cells, text)
    write_atomically(outputs.page, page)
    write_atomically(outputs.notes, "".join(f"{note}\n" for note in notes))
    write_record(outputs.folder, record)
    (outputs.folder / MARK).unlink(missing_ok=True)
    release_unused(plan)
