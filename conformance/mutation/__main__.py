"""The command `python -m conformance.mutation`."""

import json
import sys
import tomllib
from collections import Counter, defaultdict
from importlib import import_module
from pathlib import Path
from random import Random

import click
from mpmath import mp

from conformance.mutation.mutants import Mutant, functions, mutants, title
from conformance.mutation.trial import Point, catcher, survey
from reference.audit import DIGITS, STATEMENTS

MODULES = (
    *("law", "estimators", "moments", "plan", "tower", "one_cell", "oracle", "unsigned", "guarantee"),
    *("functions", "catalogue", "measures", "densities", "tolerances", "keys", "_arguments", "storage", "exact"),
    *("quadrature", "statistics", "comparisons"),
)
LEAST_SHARE = 0.95
SURVIVORS = Path(__file__).with_name("survivors.toml")
CATCHERS = Path(__file__).with_name("catchers.json")
"""For each function, the statements that catch its mutants. They only set the order in which cases are tried."""


def all_mutants() -> list[Mutant]:
    modules = [*(import_module(f"reference.{name}") for name in MODULES), import_module("reference")]
    return [mutant for module in modules for function in functions(module) for mutant in mutants(function)]


def reasons() -> dict[str, str]:
    """The reason that each listed mutant survives, by its name."""
    groups = tomllib.loads(SURVIVORS.read_text("utf-8"))["survivors"]
    return {name: group["reason"] for group in groups for name in group["mutants"]}


def in_order(points: list[Point], likely: list[str]) -> list[Point]:
    """The cheapest first. A statement's nth case counts n² times its cost, and a likely statement's a hundredth."""
    seen: Counter[str] = Counter()

    def rank(point: Point) -> float:
        seen[point.label] += 1
        return (point.seconds + 0.001) * seen[point.label] ** 2 / (100 if point.label in likely else 1)

    return sorted(points, key=rank)


@click.command()
@click.argument("words", nargs=-1, metavar="[WORD]...")
@click.option("--sample", type=click.IntRange(1), help="Try this many mutants, drawn from those not listed to survive.")
@click.option("--seed", default=0, show_default=True, help="The seed of the sample.")
@click.option("--budget", default=3.0, show_default=True, help="CPU seconds after which a mutant counts as surviving.")
@click.option("--keep", is_flag=True, help="Record which statements caught each function's mutants.")
def main(words: tuple[str, ...], sample: int | None, seed: int, budget: float, keep: bool) -> None:
    """Plant each mutant whose name has one of the WORDs, and run the audit's cases until one fails.

    A mutant that is listed to survive is tried only if a WORD picks it. One that only makes a case run on and on
    does not count as caught. Exit with 1 if a survivor has no listed reason, or if a run of all mutants catches
    under 95% of them.
    """
    listed, hints = reasons(), defaultdict(list, json.loads(CATCHERS.read_text("utf-8")))
    chosen = [mutant for mutant in all_mutants() if not words or any(word in mutant.name for word in words)]
    if sample:
        unlisted = [mutant for mutant in chosen if mutant.name not in listed]
        chosen = Random(seed).sample(unlisted, min(sample, len(unlisted)))
    if not chosen:
        raise click.BadParameter("no mutant's name has any of them", param_hint="WORD")
    tried, caught, unexplained = Counter[str](), Counter[str](), 0
    with mp.workdps(DIGITS):
        # A sample is too small to repay a survey.
        everything = [Point(label, case, 1) for label, each in STATEMENTS.items() for case in each.cases()]
        reaching = None if sample else survey({mutant.function for mutant in chosen})
        for mutant in chosen:
            name = title(mutant.function)
            points = everything if reaching is None else reaching.get((name, mutant.line), [])
            is_tried = words or mutant.name not in listed
            catch = catcher(mutant, in_order(points, hints[name]), budget) if is_tried else None
            tried[name.partition(".")[0]] += 1
            caught[name.partition(".")[0]] += catch is not None and not catch.endless
            if catch is None or catch.endless:
                unexplained += mutant.name not in listed
                fate = "survives" if catch is None else "endless"
                click.echo(f"{fate:<10}{mutant.name}\n          {listed.get(mutant.name, 'NO REASON IS LISTED')}")
                continue
            if mutant.name in listed:
                click.echo(f"{'caught':<10}{mutant.name}, by {catch.label}")
            if catch.label not in hints[name]:
                hints[name].append(catch.label)
    for module, count in tried.items():
        click.echo(f"{module:<12}{caught[module]:>5} of {count}")
    share = caught.total() / tried.total()
    click.echo(f"{'caught':<12}{caught.total():>5} of {tried.total()} ({share:.1%})")
    if keep:
        lines = (f"{json.dumps(name)}: {json.dumps(labels)}" for name, labels in sorted(hints.items()))
        CATCHERS.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    sys.exit(1 if unexplained or (share < LEAST_SHARE and not words) else 0)


if __name__ == "__main__":
    main(prog_name="python -m conformance.mutation")
