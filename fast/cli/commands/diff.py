"""`diff`: arguments and help."""

import re
from decimal import Decimal
from functools import partial

import click
from click.core import ParameterSource

from fast._jobs.settings import Settings
from fast.cli import options
from fast.cli.commands.top import HOW_MANY
from fast.cli.options import DATA, GROUPS, RENAME, Command, with_settings

_DIFFERENT = 3  # 1 is an error in the data, and 2 one in the command.


def _tolerances(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> dict[str, Decimal]:
    """Map each column to its tolerance, with that of all other columns under the empty name."""
    found = {}
    for name, _, text in (item.rpartition("=") for item in given):
        if not re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", text.strip()):
            raise click.BadParameter(f"{text!r} is not a number, 0 or more, such as 0.01.")
        found[name] = Decimal(text)
    return found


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
@click.option(
    "--tolerance",
    metavar="[COL=]X",
    multiple=True,
    callback=_tolerances,
    help="In those pairs, numbers that differ by at most X count as equal. Repeat it for several columns.",
)
@click.option("--top", type=HOW_MANY, metavar="N", help="List the N keys whose counts differ most.")
@click.option("--exit-code", is_flag=True, help=f"End with status {_DIFFERENT} if the sides differ.")
@click.option("-o", "--output", metavar="OUT", help="Write the result to a .csv or .parquet file, or - for CSV.")
@options.functions(("l0", "l1", "l2"))
@options.as_json
@with_settings(*DATA, RENAME, *GROUPS, sides=2)
def diff(
    settings: Settings,
    first: str,
    second: str,
    rows: bool,
    match_on: tuple[str, ...],
    tolerance: dict[str, Decimal],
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

    With --each-column, the columns are ranked by the first answer, and the default is tv, lost and new.
    """
    context = click.get_current_context()
    asked = "--match-on" if match_on else "--rows" if rows else "--top" if top else None
    is_default = context.get_parameter_source("functions") is ParameterSource.DEFAULT
    clashes = {
        "--top": top and (rows or match_on),
        "--function": not is_default,
        "--each-column": settings.query.each_column,
        "--group-by": settings.query.groups,
        "--bucket": settings.buckets,
    }
    if asked and (other := next((option for option, given in clashes.items() if given), None)):
        raise click.UsageError(f"{asked} and {other} cannot be given together.")
    if tolerance and not match_on:
        raise click.UsageError("--tolerance is for rows that --match-on has paired.")
    if output is not None and as_json and not asked:
        raise click.UsageError("--json and --output cannot be given together.")

    from fast._jobs import listing as jobs
    from fast.cli import comparison, estimates, listing

    sides = [[first], [second]]
    if top:
        differ = listing.show(partial(jobs.top, count=top), "key", sides, settings, output, as_json)
    elif asked:
        job = partial(jobs.differing, ids=match_on, tolerance=tolerance)
        differ = listing.show(job, "row", sides, settings, output, as_json)
    else:
        functions = ("tv", "lost", "new") if is_default and settings.query.each_column else functions
        wanted = estimates.parse(functions, has_pair=True)
        differ = comparison.show(sides, settings, wanted, output, as_json, exit_code)
    if differ and exit_code:
        context.exit(_DIFFERENT)
