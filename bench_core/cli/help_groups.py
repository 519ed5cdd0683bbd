"""A command's `--help`, with its options in groups."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

from bench_core.options import Purpose


class GroupedCommand(TyperCommand):
    """Lists options under their `rich_help_panel`, as plain text.

    Typer does so only in boxes, which at 80 columns leave little room for the descriptions.
    """

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                panel = getattr(parameter, "rich_help_panel", None) or "Other options"
                groups["Arguments" if is_argument else panel].append(record)
        for title in ("Arguments", *Purpose, "Other options"):
            if groups[title]:
                with formatter.section(title):
                    formatter.write_dl(groups[title], col_max=24)
