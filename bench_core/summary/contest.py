"""The one ranking that a run's answer is about: on its only dataset, or over all of them."""

from collections import Counter
from dataclasses import dataclass

from bench_core.summary import verdicts
from bench_core.summary.comparison import Ranking
from bench_core.summary.results import Results
from bench_core.summary.series import Mean
from bench_core.summary.table import TextCell, TextTable, heading, mean_text, time_text
from bench_core.summary.tables import dataset_title, method_cell
from bench_core.wording import shorten_list

MAX_LISTED = 8  # of the best methods; a few of the user's own are listed at any rank
MAX_OWN = 3
_VERDICTS = {"behind": "significantly worse", "tie": "tied", "unclear": "inconclusive"}


@dataclass(frozen=True)
class Contest:
    results: Results
    ranking: Ranking
    best: int
    scores: dict[int, Mean]  # in the order of the table, with those that are not ranked last
    dataset: int | None  # None if it is over all datasets

    @classmethod
    def of(cls, results: Results) -> "Contest | None":
        if len(results.ranked) == 1:
            ((dataset, comparison),) = results.ranked.items()
            if (best := (ranking := comparison.ranking).best) is None:
                return None
            order = dict.fromkeys([best, *ranking.gaps, *comparison.order])
            return cls(
                results, ranking, best, {m: comparison.series[m].mean for m in order}, dataset
            )
        standings = sorted(results.standings, key=lambda standing: standing.gap is not None)
        if not standings or not standings[0].efficiency.value:  # 0 if every replicate is lost
            return None
        best = standings[0].method
        ranking = Ranking(best, {s.method: s.gap for s in standings if s.gap is not None})
        return cls(results, ranking, best, {s.method: s.efficiency for s in standings}, None)

    @property
    def size(self) -> int:
        return 1 + len(self.ranking.gaps)

    @property
    def is_tested(self) -> bool:
        return any(gap.margin is not None for gap in self.ranking.gaps.values())

    @property
    def own(self) -> list[int]:
        """The best few of the user's own methods."""
        return [m for m in self.scores if self.results.plan.methods[m].own][:MAX_OWN]

    @property
    def absent(self) -> list[int]:
        """The methods that the table can't list: oracles, and those without results everywhere."""
        return [m for m in range(len(self.results.plan.methods)) if m not in self.scores]

    def rank(self, method: int) -> int | None:
        """Methods with equal means share a rank."""
        gaps = {self.best: 0.0} | {m: gap.mean for m, gap in self.ranking.gaps.items()}
        return 1 + sum(gap < gaps[method] for gap in gaps.values()) if method in gaps else None

    def why_unranked(self, method: int) -> str:
        if self.results.plan.methods[method].oracle:
            return "oracle"
        if self.dataset is None or method not in self.scores:
            return "no result on some dataset"
        return self.results.ranked[self.dataset].series[method].describe_lost() or "no score"

    def table(self) -> TextTable:
        results = self.results
        listed = [m for i, m in enumerate(self.scores) if i < MAX_LISTED or m in self.own]
        if self.dataset is None:
            title = f"Ranking over {len(results.ranked)} datasets"
            score, key = f"{verdicts.measure(results)} %", [verdicts.describe_measure(results)]
            percent = True
        else:
            metric = results.ranked[self.dataset].scale.metric
            title = f"Ranking on {dataset_title(results, self.dataset)}"
            score, percent = heading(metric), metric.percent
            key = [f"{metric.name}: {metric.description}"] if metric.description else []
        rows = []
        for m in listed:
            texts = self._verdict(m), mean_text(self.scores[m], percent=percent), self._seconds(m)
            name = method_cell(results, m)
            rows.append([TextCell(str(self.rank(m) or "–")), name, *map(TextCell, texts)])
        shown = Counter(row[2].text for row in rows)
        if any(self.scores[m].error for m in listed):
            key.append("± gives the standard error.")
        if any("[" in cell.text for row in rows for cell in row[3:]):
            key.append("[k]: k replicates failed, timed out or scored infinity.")
        if any(row[4].text.startswith(">") for row in rows):
            key.append("> marks a time that includes fits stopped at the limit.")
        if shown["tied"]:
            key.append("Tied: negligibly different from the best.")
        if shown["inconclusive"]:
            key.append("Inconclusive: the data don't show whether it is worse than the best.")
        if any(results.time_mark(results.ranked, m) for m in listed):
            key.append(results.foreign_note)
        if absent := [m for m in self.absent if not results.plan.methods[m].oracle]:
            names = shorten_list(results.method_labels[m] for m in absent)
            key.append(f"Left out, for lack of a result on some dataset: {names}.")
        if len(listed) < len(self.scores):
            title += f", showing {len(listed)} of {len(self.scores)} methods"
        columns = ["rank", "method", "verdict", score, "seconds"]
        return TextTable("ranking", title, columns, rows, " ".join(key), text_columns=3)

    def _verdict(self, method: int) -> str:
        if method == self.best:
            return "best mean"
        if (gap := self.ranking.gaps.get(method)) is None:
            return self.why_unranked(method)
        return "not tested" if gap.margin is None else _VERDICTS[gap.verdict]

    def _seconds(self, method: int) -> str:
        results = self.results
        return time_text(results.pooled_seconds(method)) + results.time_mark(results.ranked, method)
