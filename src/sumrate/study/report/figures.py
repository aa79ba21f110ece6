"""A figure from its CSV file."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sumrate.ensembles.scene import Scene
from sumrate.model.checks import InputError, suggestion
from sumrate.study.config.figure_keys import FigureSection, figure_name
from sumrate.study.config.schema import Config, parse_config
from sumrate.study.config.sweep import swept_names
from sumrate.study.config.values import cell_text
from sumrate.study.plan.ensembles import has_estimate
from sumrate.study.plan.figure_names import check_curves
from sumrate.study.plan.outputs import OF_OBJECTIVE, Outputs
from sumrate.study.report import array_panels, panels
from sumrate.study.report.axes import finish_axes
from sumrate.study.report.figure_data import DISTRIBUTIONS, figure_table
from sumrate.study.report.finished_files import FinishedFiles
from sumrate.study.report.frame import make_grid, share_limits, wrap_y_label
from sumrate.study.report.labels import for_matplotlib
from sumrate.study.report.layout import COLUMNS, scene_rows
from sumrate.study.report.layout_panel import draw_design, draw_layout, mark_nodes
from sumrate.study.report.legend import add_legend
from sumrate.study.report.lines import styles
from sumrate.study.report.measures import difference_columns, unit_of
from sumrate.study.report.panels import Context, Rows
from sumrate.study.report.series import Series, arrange, legend_labels, split
from sumrate.study.report.style import StyledFigure, theme

MAX_PANELS, _PRINTED_PANELS = 16, 4
_MOST_INSIDE = 6  # entries of a legend within the axes
_DATA_KEYS = {"x", "y", "cdf", "show"}
_SHADE: dict[str, Any] = {"color": "0.9", "zorder": 0.4}


def _shade_beyond_bounds(figure: Figure, is_on_cost: bool) -> bool:
    """Grey out what no design can reach. Returns whether there is a bound."""
    lines = [
        (axes, line)
        for axes in figure.axes
        for line in axes.lines
        if line.get_gid() == panels.BOUND
    ]
    for axes, line in lines:
        axes.fill_between(*line.get_data(), axes.get_ylim()[not is_on_cost], linewidth=0, **_SHADE)
    return bool(lines)


class _Drawing:
    """Of one figure. Use it within its theme."""

    def __init__(self, config: Config, outputs: Outputs, files: FinishedFiles, name: str) -> None:
        self.config, self.files, self.subject = config, files, outputs.figures[name]
        self.options, every = config.figures.by_name.get(name, FigureSection()), styles(config)
        self.context = Context(
            {label: every[label] for label in self.options.curves or every if label in every},
            config.level_key,
            "SNR (dB)" if config.level_key == "snr_db" else "Total transmit power (dBm)",
            "weighted " if outputs.is_weighted else "",
            " on the estimate"
            if any(has_estimate(each["channels"]) for each in files.curves)
            else "",
            str(config.baseline),
            config.figures.intervals,
            config.figures.style == "ieee",
            self.subject,
            {name: unit_of(name, config)[1] for name in OF_OBJECTIVE.values()},
            outputs.is_lower_better(outputs.bounded),
        )
        self.notes: list[str] = []  # for the title

    def _is_shown(self, row: dict[str, str]) -> bool:
        at: dict[str, tuple[str, ...]] = {self.config.level_key: (cell_text(self.config.focus),)}
        at = ({} if self.subject.along in at else at) | dict(self.subject.at)
        is_listed = row.get("algorithm", "") in ("", *self.context.styles)
        return is_listed and all(row.get(name, "") in ("", *values) for name, values in at.items())

    def _varying(self, rows: Rows) -> list[str]:
        """The settings that differ among the rows, off the x axis. The others go into the title."""
        config, varying = self.config, []
        for name in (*swept_names(config), config.level_key):
            values = list(dict.fromkeys(row[name] for row in rows if row.get(name)))
            if name == self.subject.along or not values:
                continue
            if values[1:]:
                varying.append(name)
            elif name != config.level_key:
                self.notes.append(f"{name} = {values[0]}")
            elif len(config.levels) > 1 or not self.context.is_for_print:
                template = "SNR {:g} dB" if name == "snr_db" else "Total power {:.4g} dBm"
                self.notes.insert(0, template.format(float(values[0])))
        return varying

    def _some(self, groups: dict[str, Any], most: int) -> list[tuple[str, Any]]:
        """As many panels as fit, evenly from all."""
        count, pairs = (
            min(len(groups), most if self.context.is_for_print else MAX_PANELS),
            list(groups.items()),
        )
        self.notes += [f"{count} of {len(groups)} panels"] if count < len(groups) else []
        return [
            pairs[index] for index in np.linspace(0, len(groups) - 1, count).round().astype(int)
        ]

    def _series(self, rows: Rows, names: list[str], may_merge: bool) -> Series:
        summary = list(filter(self._is_shown, self.files.summary))
        labels = legend_labels(self.config, summary, self.context.is_for_print)
        return arrange(rows, names, self.context, labels, may_merge)

    def _add_legend(
        self, figure: Figure, entries: list[tuple[str, Artist]], may_be_inside: bool
    ) -> None:
        is_inside = may_be_inside and self.context.is_for_print and len(entries) <= _MOST_INSIDE
        place = self.options.legend or ("free" if is_inside and len(figure.axes) == 1 else "below")
        add_legend(figure, [each[1] for each in entries], [each[0] for each in entries], place)

    def _curves(self, rows: Rows) -> StyledFigure:
        subject, options, kind = self.subject, self.options, self.subject.kind
        if kind in ("means", "array"):  # so that the legend lists only what is drawn
            shown = (
                [each for each in (subject.y, subject.x) if each] if kind == "means" else ["mean"]
            )
            drawn = {row["algorithm"] for row in rows if all(row[each] for each in shown)}
            failing = {row["algorithm"] for row in rows if row.get("solved_share") == "0"}
            lost = sorted(failing - drawn)
            self.notes += [f"nothing solved by {', '.join(lost)}"] if lost else []
            rows = [row for row in rows if row["algorithm"] in drawn]
        # Means over different snapshots do not compare, so each panel gets a paired one below it.
        is_partial = kind == "means" and bool(np.any(panels.column(rows, "solved_share") < 1))
        differences = panels.column(rows, difference_columns(subject.y)[0])
        is_paired = (
            is_partial and not subject.x and len(drawn) > 1 and not np.isnan(differences).all()
        )
        is_crowded = is_partial or kind == "user_rates" or (bool(rows) and "bound" in rows[0])
        series = self._series(rows, self._varying(rows), subject.is_own or not is_crowded)
        groups = self._some(series.panels, _PRINTED_PANELS // (1 + is_paired))
        self.notes += ["percentages: the share that is solved"] if is_partial else []
        figure, grid, below = make_grid(len(groups), is_paired, self.context.is_for_print)
        for axes, (title, own) in zip(grid, groups, strict=True):
            if kind == "array":
                scale = array_panels.scale_of(self.config, subject, options)
                array_panels.curves(axes, own, series.context, scale)
            else:
                getattr(panels, kind)(axes, own, series.context)
            finish_axes(axes, options, starts_at_zero=kind != "array" or scale.offset_db is None)
            axes.set(title=for_matplotlib(title), xlabel="" if is_paired else axes.get_xlabel())
        for axes, (_, own) in zip(below, groups, strict=False):
            panels.differences(axes, own, series.context)
            finish_axes(axes, options, False, "x")
        share_limits(grid, "x" if kind == "density" else "y")
        heights = figure.get_figheight() / grid[0].get_gridspec().nrows
        for axes in grid:
            wrap_y_label(axes, heights * (1.25 if is_paired else 1))
        entries: list[tuple[str, Artist]] = [
            (label, Line2D([], [], **style)) for label, style in series.legend
        ]
        if _shade_beyond_bounds(figure, is_on_cost := self.context.bounds_cost):
            entries.append((f"{'below' if is_on_cost else 'above'} the bound", Patch(**_SHADE)))
        self._add_legend(figure, entries, kind != "user_rates")
        return figure

    def _nodes_of_map(self, row: dict[str, str]) -> list[dict[str, Any]]:
        """Those that stand at one place in all that a power map shows."""
        group, _, name = self.subject.y.partition("/")
        if group != "measures" or self.config.measures[name]["name"] != "power_map":
            return []
        recipe = next(
            curve["channels"]
            for curve in self.files.curves
            if all(cell_text(value) == row[key] for key, value in curve["point"].items())
        )
        scene, drop = Scene.from_dict(recipe["scene"]), self.subject.drop
        fixed = [
            name for name, node in scene.nodes.items() if drop is not None or not node.is_dropped
        ]
        rows = scene_rows(scene, recipe["seed"], range(drop or 0, (drop or 0) + 1))
        return [each for each in rows if each["node"] in fixed]

    def _heat_maps(self, rows: Rows) -> StyledFigure:
        names, maps = self._varying(rows), dict[str, Rows]()
        for label in self.context.styles:
            for title, own in split(
                [row for row in rows if row["algorithm"] == label], names
            ).items():
                maps |= {f"{label}\n{title}".strip(): own} if own else {}
        groups, scale = (
            self._some(maps, 2 * _PRINTED_PANELS),
            array_panels.scale_of(self.config, self.subject, self.options),
        )
        figure, grid, _ = make_grid(len(groups), False, self.context.is_for_print, are_maps=True)
        colours = array_panels.colour_scale(
            [row for _, own in groups for row in own], scale, self.options
        )
        for axes, (title, own) in zip(grid, groups, strict=True):
            array_panels.heat_map(axes, own, self.config.level_key, scale, colours)
            mark_nodes(axes, self._nodes_of_map(own[0]))
            finish_axes(axes, self.options, starts_at_zero=False)
            axes.set_title(for_matplotlib(title))
            if axes.get_subplotspec().colspan.start:
                axes.set_ylabel("")
        array_panels.add_colour_bar(grid, colours, scale, self.options)
        self._add_legend(figure, _entries_of(grid), False)
        return figure

    def _layouts(self, rows: Rows) -> StyledFigure:
        """Sweep points whose nodes stand alike share a panel."""
        names = self._varying(rows)
        swept = [name for name in names if name != self.config.level_key]
        nodes = split([row for row in rows if not row.get("algorithm")], swept)
        places = {
            title: str([[row.get(key) for key in ("node", *COLUMNS)] for row in own])
            for title, own in nodes.items()
        }

        def moves(name: str) -> bool:
            """Whether the nodes stand elsewhere if only this setting changes."""
            others = [each for each in swept if each != name]
            pairs = {
                (next(iter(split(own[:1], others))), places[title]) for title, own in nodes.items()
            }
            return len(pairs) > len({each[0] for each in pairs})

        moving = list(filter(moves, swept))
        designs = [row for row in rows if row.get("algorithm")]
        series = self._series(designs, [name for name in names if name not in moving], True)
        layouts = {next(iter(split(own[:1], moving))): own for own in nodes.values()}
        cells = {}
        for (title, own), (other, drawn) in product(layouts.items(), series.panels.items()):
            cells[f"{other}\n{title}".strip()] = own, split(drawn, moving).get(title, [])
        groups = self._some(cells, _PRINTED_PANELS)
        figure, grid, _ = make_grid(len(groups), False, self.context.is_for_print)
        for axes, (title, (own, drawn)) in zip(grid, groups, strict=True):
            for points, style in panels.by_algorithm(drawn, series.context):
                draw_design(axes, points, style)
            draw_layout(axes, own, has_links=not designs)
            finish_axes(axes, self.options, starts_at_zero=False)
            axes.set_title(for_matplotlib(title))
        is_path = any(row["node"] != "places" for row in designs)
        dashes: dict[str, Any] = {} if is_path else {"linestyle": "none"}
        lines = [(label, Line2D([], [], **style | dashes)) for label, style in series.legend]
        self._add_legend(figure, [*lines, *_entries_of(grid)], False)
        return figure

    def draw(self, rows: Rows) -> StyledFigure:
        """From the rows of its CSV."""
        rows, kind = list(filter(self._is_shown, rows)), self.subject.kind
        if kind == "layout":
            figure = self._layouts(rows)
        elif kind == "array" and len(array_panels.axis_names(rows, self.config.level_key)) == 2:
            figure = self._heat_maps(rows)
        else:
            figure = self._curves(rows)
        if self.subject.drop is not None and not self.context.is_for_print:
            self.notes.append(f"drop {self.subject.drop}")
        if title := ", ".join(self.notes):
            title = title if "=" in self.notes[0] else title[0].upper() + title[1:]
            figure.suptitle(for_matplotlib(title), fontsize="medium", wrap=True)
        figure.style = self.config.figures.style
        return figure


def _entries_of(grid: Any) -> list[tuple[str, Artist]]:
    """What the panels have labelled themselves."""
    pairs = (zip(*axes.get_legend_handles_labels()[::-1], strict=True) for axes in grid)
    return list({label: handle for own in pairs for label, handle in own}.items())


def draw_figure(
    config: Config, outputs: Outputs, files: FinishedFiles, name: str, rows: Rows | None = None
) -> StyledFigure:
    """One figure, as the config's `figures` has it; by default from its CSV."""
    with theme(config.figures.style):
        drawing = _Drawing(config, outputs, files, name)
        return drawing.draw(files.figure_rows(name) if rows is None else rows)


def redrawn(files: FinishedFiles, name: str | None, options: dict[str, Any]) -> StyledFigure:
    """A figure of a finished study, with keys that replace those of its config; or a new one."""
    config, stored = files.outputs()
    if name is None and options.keys() & {*_DATA_KEYS, "draw"}:
        name = "layout" if not options.keys() & _DATA_KEYS else "own_figure"
    name = figure_name(name) if name else stored.main_figures(config)[0]
    shared = {key: options.pop(key, getattr(config.figures, key)) for key in ("style", "intervals")}
    own = config.figures.by_name.get(name, FigureSection()).given()
    if options.keys() & {"cdf", "show"} or ("y" in options and "y" not in own):
        own = {key: each for key, each in own.items() if key not in _DATA_KEYS}
    config = parse_config(config.given() | {"figures": shared | {name: own | options}})
    check_curves([config] if "curves" in options else [])
    outputs = Outputs(config, stored.shown, stored.folder)
    for mistake in outputs.mistakes.values():
        raise InputError(mistake.removeprefix(f"figures.{name}").lstrip(".: "))
    if (subject := outputs.figures.get(name)) is None:
        names, hint = ", ".join(stored.figures), suggestion(name, stored.figures)
        raise InputError(f"the figure must be one of {names}, got {name!r}{hint}")
    if name in DISTRIBUTIONS or subject == stored.figures.get(name):
        return draw_figure(config, outputs, files, name)
    columns, rows = figure_table(files, config, outputs, subject)
    texts = [{key: cell_text(row[key]) for key in columns} for row in rows]
    return draw_figure(config, outputs, files, name, texts)
