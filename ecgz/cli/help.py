"""typer's classes, with help in sections, so that the main job stands out from the rest."""

from collections.abc import Iterable, Mapping
from typing import Any

from typer.core import TyperCommand, TyperGroup

# Each command is the function of that name in the module of that name, with _ for -.
COMMAND_SECTIONS = {
    "Archive and restore": ("encode", "pack", "decode"),
    "Check and mend": ("verify", "repair", "compare"),
    "Look inside": ("info", "list", "search", "beats", "plot", "explore"),
    "Keep a vault": ("index", "remove"),
    "Other programs": ("plugin-path",),
}
_OPTION_SECTIONS = {
    "Lossy coding": "preset rms max_error prd prdn cr",
    "Finer choices": "level repack beat_index no_annotations codec codebook_size",
    "Arrays and tables, which may not describe themselves": (
        "fs units gain resolution baseline invalid bits names axes dataset columns decimal skip"
    ),
    "Workers": "threads jobs scheduler",
}
_CHOICES = {"patient", "where", "record", "file"}
_LONGEST_SUMMARY = 200  # characters: the whole first sentence
_SECTION_OF = {name: title for title, names in _OPTION_SECTIONS.items() for name in names.split()}


def _write(formatter: Any, sections: Mapping[str, Iterable[tuple[str, str]]]) -> None:
    for title, rows in sections.items():
        if rows := list(rows):
            with formatter.section(title):
                formatter.write_dl(rows)


class SectionedGroup(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        summaries = {
            name: command.get_short_help_str(_LONGEST_SUMMARY) for name, command in self.commands.items()
        }
        _write(
            formatter,
            {
                title: [(name, summaries[name]) for name in names if name in summaries]
                for title, names in COMMAND_SECTIONS.items()
            },
        )


class SectionedCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a repeated choice of records, of which typer would keep only the last."""
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for parameter in given:
            if parameter.name in _CHOICES and parameter.opts[0][0] == "-" and given.count(parameter) > 1:
                ctx.fail(f"{parameter.opts[0]} can be given only once; --where can choose several records")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {
            title: [] for title in ("Arguments", "Options", *_OPTION_SECTIONS)
        }
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                sections[self._section_of(parameter)].append(row)
        _write(formatter, sections)

    def _section_of(self, parameter: Any) -> str:
        if parameter.param_type_name == "argument":
            return "Arguments"
        is_own = (self.name, parameter.name) == ("beats", "columns")  # those of its output, not of a table
        return "Options" if is_own else _SECTION_OF.get(parameter.name, "Options")
