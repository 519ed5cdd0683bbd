"""`report.html`, with `figures/` and `tables/` beside it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from matplotlib.figure import Figure

from bench_core.files import replacing, write_text
from bench_core.report import discovery_figures, matrix_figures, overview_figures, score_figures
from bench_core.report.formats import render_page, to_latex, to_markdown
from bench_core.report.style import Picture, render, theme
from bench_core.summary import discoveries, tables, verdicts
from bench_core.summary.answer import answer
from bench_core.summary.results import FDP, PROBLEMS, Results
from bench_core.summary.table import LEGEND, TextTable

MAX_DRAWN_DATASETS = 24  # a wide sweep would otherwise take minutes to draw
MAX_PAIRS = 100  # of a dataset and a method; a larger study gets fewer figures for each dataset
METRICS_PER_TABLE = 6
_HOLLOW = "Bars are standard errors. A hollow mark leaves out failed or infinite replicates."


@dataclass
class Section:
    title: str
    notes: list[str] = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    collapsed: list[TextTable] = field(default_factory=list)
    collapsed_title: str = ""
    pictures_first: bool = False
    with_pdf: bool = True  # a fit's page has no folder of figures to put them in

    def show(self, *shown: TextTable | None) -> None:
        self.tables += [table for table in shown if table is not None and table.rows]

    def draw(self, figure: Figure | None, name: str, caption: str) -> None:
        if figure is not None:
            self.pictures.append(render(figure, name, caption, self.with_pdf))


def write_report(results: Results, folder: Path) -> Path:
    with theme():
        sections = [s for s in _sections(results) if s.tables or s.pictures]
    figures: dict[str, bytes] = {}
    texts: dict[str, bytes] = {}
    for section in sections:
        for picture in section.pictures:
            figures |= {f"{picture.name}.png": picture.png, f"{picture.name}.pdf": picture.pdf}
        for table in [*section.tables, *section.collapsed]:
            texts[f"{table.name}.md"] = to_markdown(table).encode()
            texts[f"{table.name}.tex"] = to_latex(table).encode()
    _replace_files(folder / "figures", figures)
    _replace_files(folder / "tables", texts)
    page = render_page(
        "study.html",
        plan=results.plan,
        answer=answer(results),
        sections=sections,
        stored=results.total("cells"),
        problems={what: results.total(what) for what in PROBLEMS},
        results=results,
    )
    write_text(folder / "report.html", page)
    return folder / "report.html"


def _sections(results: Results) -> Iterator[Section]:
    trends = [_trend(results, *family, n) for n, family in enumerate(results.families().items(), 1)]
    if results.plan.settings.tune:  # untuned fits are only timed
        if discoveries.datasets(results):
            yield _discoveries(results)
        if results.ranked or not discoveries.datasets(results):
            yield _overview(results)
        yield Section("Beside the published figures", tables=list(tables.published(results)))
    yield from trends
    for position, dataset in enumerate(results.datasets):
        with_figures = position < MAX_DRAWN_DATASETS and (results.plan.settings.tune or not trends)
        yield _dataset(results, dataset, with_figures)
    problems = Section("Failed, indefinite and unconverged fits")
    problems.show(tables.problems(results), tables.messages(results))
    yield problems


def _overview(results: Results) -> Section:
    section = Section("Which method is best", pictures_first=True)
    if results.standings:
        section.notes.append(f"In the tables, {LEGEND}")
    section.collapsed_title = "The best method on every other metric"
    figure = overview_figures.shortfall_map(results)
    section.draw(figure, "shortfall", overview_figures.map_caption(results))
    figure = overview_figures.accuracy_against_time(results)
    section.draw(figure, "accuracy-and-time", overview_figures.time_caption(results))
    winners = verdicts.winners(results, results.ranked.values(), "best", "On each dataset")
    caption = (
        "Leads are paired differences over the shared replicates. The intervals allow for the "
        "number of methods and the kind of split, so that a method that is as good as any is "
        "called behind at most 5% of the time. A huge error is left out of the variance. "
        "Oracles, and methods with a failed or infinite score, can't be best."
    )
    section.show(verdicts.standings(results), replace(winners, caption=caption))
    for metric in (
        metric for metric in results.plan.metrics if metric.better and metric.name != FDP
    ):
        datasets = [d for d in results.datasets if metric in results.metrics(d)]
        if datasets := [d for d in datasets if metric != results.ranking_metric(d)]:
            rest = [results.comparison(d, metric) for d in datasets]
            name, title = f"best-{_slug(metric.name)}", f"Best on {metric.name}"
            section.collapsed.append(verdicts.winners(results, rest, name, title))
    if not section.tables:  # no ranking metric applies, as when graphs are compared
        section.title = "Edges that the methods share"
        for d in results.datasets:
            section.show(tables.shared_edges(results, d, f"shared-{d + 1}"))
    return section


def _discoveries(results: Results) -> Section:
    section = Section("Which method finds the linked pairs")
    section.show(discoveries.standings(results))
    if not section.tables:
        section.notes.append(discoveries.RULE)
    section.show(discoveries.winners(results))
    power, caption = discovery_figures.mean_power(results), discovery_figures.POWER_CAPTION
    section.draw(power, "power", f"{caption} These are means over the datasets with true edges.")
    section.draw(discovery_figures.power_by_dataset(results), "power-by-dataset", caption)
    caption = discovery_figures.CALIBRATION_CAPTION
    section.draw(discovery_figures.calibration(results), "calibration", caption)
    return section


def _trend(results: Results, label: str, family: list[int], number: int) -> Section:
    section, name = Section(f"As p grows: {label}"), f"growth-{number}-{_slug(label)}"
    if results.plan.settings.tune:
        if len(results.methods(family[-1])) > score_figures.MAX_LINES:
            section.notes.append("The lines are those of the best methods, and of your own.")
        for metric in [m for m in results.main_metrics(family[0]) if m.better][:4]:
            figure = score_figures.against_p(results, label, family, metric)
            section.draw(figure, f"{name}-{_slug(metric.name)}", f"Mean {metric.name}. {_HOLLOW}")
    else:
        section.show(tables.scaling(results, label, family, f"{name}-time"))
    caption = "Median time of one fit, without tuning. In brackets: the fitted exponent of p."
    section.draw(score_figures.time_against_p(results, label, family), f"{name}-time", caption)
    return section


def _dataset(results: Results, dataset: int, with_figures: bool) -> Section:
    case = results.plan.datasets[dataset]
    name = f"{dataset + 1:02}-{_slug(case.label)}"
    section = Section(case.label, list(case.notes))
    section.collapsed_title = "Paired differences and other metrics"
    main_metrics = results.main_metrics(dataset)
    main = tables.scores(results, dataset, main_metrics, f"{name}-scores", timed=True)
    if dataset in discoveries.datasets(results):
        section.show(discoveries.on_dataset(results, dataset, f"{name}-edges"))
        if dataset not in results.ranked:  # the study is about edges alone
            section.collapsed, section.collapsed_title = [main], "Every method and level"
            return section
    section.show(replace(main, caption=LEGEND))
    section.show(tables.path_summary(results, dataset, f"{name}-paths"))
    if results.ranking_metric(dataset):
        section.show(tables.shared_edges(results, dataset, f"{name}-shared"))
    section.collapsed += filter(None, [verdicts.gaps(results, dataset, f"{name}-differences")])
    others = [metric for metric in results.metrics(dataset) if metric not in main_metrics]
    for part, first in enumerate(range(0, len(others), METRICS_PER_TABLE), 2):
        metrics = others[first : first + METRICS_PER_TABLE]
        section.collapsed.append(tables.scores(results, dataset, metrics, f"{name}-scores-{part}"))
    if with_figures:
        _add_figures(section, results, dataset, name)
    return section


def _add_figures(section: Section, results: Results, dataset: int, name: str) -> None:
    is_large = len(results.plan.pairs()) > MAX_PAIRS
    if metric := results.ranking_metric(dataset):
        first = f"The mean, with up to {score_figures.MAX_PATHS} replicates drawn faintly."
        caption = f"{first} A line stops where an estimate is not positive definite."
        section.draw(score_figures.along_paths(results, dataset, metric), f"{name}-path", caption)
        caption = f"{first} In brackets: the mean area under the curve."
        section.draw(score_figures.roc(results, dataset), f"{name}-roc", caption)
        caption = "One mark a replicate; boxes show quartiles. [k]: k more failed or were infinite."
        section.draw(score_figures.spread(results, dataset, metric), f"{name}-spread", caption)
        figure = None if is_large else score_figures.against_time(results, dataset, metric)
        section.draw(figure, f"{name}-time", f"Accuracy against time. {_HOLLOW}")
    matched = tables.matched_graphs(results, dataset)
    for count, graphs in matched.items():
        reference = results.method_labels[matrix_figures.reference_graph(results, graphs)]
        caption = f"Solid edges are shared with {reference}; dashed ones are not."
        figure = matrix_figures.matched_graphs(results, dataset, graphs)
        section.draw(figure, f"{name}-graphs-{count}", caption)
    if not matched:
        caption = "The first replicate, as correlations. Zeros are white, and the diagonal is grey."
        most = 5 if is_large else 17
        chosen = tables.choices(results, dataset, tables.featured_methods(results, dataset, most))
        if len(results.methods(dataset)) > most:
            caption += " Only the best methods, and your own, are shown."
        figure = matrix_figures.truth_and_estimates(results, dataset, most)
        section.draw(figure, f"{name}-heatmaps", f"{caption} {chosen}")


def _slug(label: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", label.lower())[-40:].strip("-")


def _replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write these files, and remove those of an earlier report but none of the user's own."""
    index = folder / ".written"
    earlier = index.read_text(encoding="utf-8").split() if index.is_file() else []
    for name, content in files.items():
        with replacing(folder / name) as draft:
            draft.write_bytes(content)
    for name in set(earlier) - files.keys():
        (folder / Path(name).name).unlink(missing_ok=True)
    write_text(index, "\n".join(files))
