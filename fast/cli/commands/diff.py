"""`diff`: arguments and help."""

from functools import partial

import click
from click.core import ParameterSource

from fast._jobs.settings import Settings
from fast.cli import options
from fast.cli.commands.top import HOW_MANY, table_output
from fast.cli.options import DATA, GROUPS, Command, with_settings

_DIFFERENT = 3  # 1 is an error in the data, and 2 one in the command.


@click.command(cls=Command)
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@click.option("--rows", is_flag=True, help="List exactly the rows that differ.")
@click.option(
    "--match-on",
    metavar="COL",
    multiple=True,
    help="List them in pairs by this id, as added, removed or changed. Repeat it for an id of several columns.",
)
@click.option("--top", type=HOW_MANY, metavar="N", help="List the N keys whose counts differ most.")
@click.option("--exit-code", is_flag=True, help=f"End with status {_DIFFERENT} if the sides differ.")
@table_output
@options.functions(("l0", "l1", "l2"))
@options.as_json
@with_settings(*DATA, *GROUPS, sides=2)
def diff(
    settings: Settings,
    first: str,
    second: str,
    rows: bool,
    match_on: tuple[str, ...],
    top: int | None,
    exit_code: bool,
    output: str | None,
    functions: tuple[str, ...],
    as_json: bool,
) -> None:
    """Estimate how many keys differ, or list them.

    The moments and differences are those of A minus B, while both, lost, new, retention, jaccard, tv and cosine
    compare A with B. With no --key, whole rows are compared, with columns matched by name. A text file is read with the
    column types of a typed file on the other side. With --rows, one side may be a sketch that was built with
    --exact-up-to.
    """
    context = click.get_current_context()
    asked = "--match-on" if match_on else "--rows" if rows else "--top" if top else None
    clashes = {
        "--top": top and (rows or match_on),
        "--function": context.get_parameter_source("functions") is not ParameterSource.DEFAULT,
        "--group-by": settings.query.groups,
        "--bucket": settings.buckets,
    }
    if asked and (other := next((option for option, given in clashes.items() if given), None)):
        raise click.UsageError(f"{asked} and {other} cannot be given together.")
    if output is not None and not asked:
        raise click.UsageError("-o writes the list of --rows, --match-on or --top, and none of them is given.")

    from fast._jobs import listing as jobs
    from fast.cli import comparison, estimates, listing

    sides = [[first], [second]]
    if top:
        differ = listing.show(partial(jobs.top, count=top), "key", sides, settings, output, as_json)
    elif asked:
        differ = listing.show(partial(jobs.differing, ids=match_on), "row", sides, settings, output, as_json)
    else:
        differ = comparison.show(sides, settings, estimates.parse(functions, has_pair=True), as_json, exit_code)
    if differ and exit_code:
        context.exit(_DIFFERENT)
