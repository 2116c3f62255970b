"""Help that lists a command's options under headings."""

from typing import Any

import click


class GroupedCommand(click.Command):
    """`groups` gives the flags under each heading. Any others come last."""

    def __init__(self, *arguments: Any, groups: dict[str, str], **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.groups = groups

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write a section for each heading."""
        records = {
            max(each.opts, key=len): record
            for each in self.get_params(ctx)
            if isinstance(each, click.Option) and (record := each.get_help_record(ctx))
        }
        for heading, flags in self.groups.items():
            with formatter.section(heading):
                formatter.write_dl([records.pop(flag) for flag in flags.split()], col_max=24)
        with formatter.section("Other options"):
            formatter.write_dl(list(records.values()), col_max=24)
