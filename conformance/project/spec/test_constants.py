"""The figures in the text of the one-cell theorem are those that the code proves."""

import inspect
import math
import re
from decimal import Decimal
from pathlib import Path

import pytest

from reference import guarantee, quadrature
from reference.audit import one_cell_error, one_cell_interval, one_cell_tails
from reference.guarantee import CONSTANTS, FULL_INFORMATION, HALF_WIDTHS, INFORMATION, RIPPLE, SENSITIVITY
from reference.quadrature import INTEGRATION_BOUND, TOTAL_BOUND

PAGES = Path(__file__).parents[3] / "spec" / "statements"
DECIMAL = r"(?<![\w.])\d+\.\d+"
DEFAULT_ERROR = float(CONSTANTS[4096]) / math.sqrt(4096)
CHEBYSHEV = f"{math.ceil(1000 * DEFAULT_ERROR / math.sqrt(0.05)) / 10}%"
L0_BOUNDS = one_cell_interval.L0_BOUNDS


def percent(share):
    return f"{(100 * Decimal(share)).normalize():f}%"


def row(*cells):
    return "| " + " | ".join(f"{cell:,}" if isinstance(cell, int) else cell for cell in cells) + " |"


def table(head, row_name, figures, last=""):
    *keys, greatest = figures
    lines = row(head, *keys, f"{greatest:,}{last}"), "|" + "---|" * (len(figures) + 1), row(row_name, *figures.values())
    return "\n".join(lines)


PHRASES = {
    "one_cell": [
        table("Width", "$C$", CONSTANTS, " and up"),
        table("Width", r"$\varepsilon$", HALF_WIDTHS),
        table("Keys, at least", "Error", {keys: percent(share) for keys, share in L0_BOUNDS.items()}),
        f"root-mean-square error of {math.ceil(1000 * DEFAULT_ERROR) / 10}%",
        f"inequality give {CHEBYSHEV}",
        rf"\le {TOTAL_BOUND}^2 f",
        f"Of the {percent(TOTAL_BOUND)}, the sketch has {math.ceil(1000 * DEFAULT_ERROR) / 10}%",
        f"the integral {percent(INTEGRATION_BOUND)}",
    ],
    "quadrature": [
        rf"\hat W| \le {quadrature.TRANSFORM_NORM} ",
        rf"\frac{{{quadrature.TRANSFORM_NORM}}}{{P_0}}",
        f"two draws at $P_0 = {quadrature.LEAST_PERIODS[0]}$",
        rf"\tau = {quadrature.TOLERANCE}$",
        rf"\varepsilon = {math.ceil(10**4 * float(guarantee.error_bound(4096).b)) / 10**4}$",
        rf"\le {INTEGRATION_BOUND}\, n",
    ],
    "one_cell_tails": [
        rf"$I(y) \ge {INFORMATION}$ | ${guarantee.LIGHT_LOAD} \le y",
        rf"$I(y) \ge {FULL_INFORMATION}$ | ${guarantee.FULL_LOAD} \le y",
        rf"$I(y) \le {RIPPLE} \, I(y')$",
        rf"$K(y) \le {SENSITIVITY}$",
        rf"{{{4 * Decimal(RIPPLE)} \, \kappa / r",
        *(
            row(width, *(percent(error) if len(error) > 4 or width < 4096 else f"{float(error):.1%}" for error in pair))
            for width, pair in one_cell_tails.MISSES.items()
        ),
    ],
    "one_cell_error": [
        rf"\frac{{{guarantee.LIGHT_VARIANCE} \, F^2}}{{w}}",
        rf"{RIPPLE} \, (1 + \eta) \sqrt{{\frac{{\kappa}}{{w}}}} \left( \sqrt{{\frac{{2}}{{{INFORMATION}}}}}",
        rf"\frac{{\sqrt{{{SENSITIVITY}}}}}{{{INFORMATION}}}",
        rf"\eta = {guarantee.reach(1):g}/\sqrt{{w}}",
    ],
    "one_cell_interval": [
        f"error of {CHEBYSHEV} for 95%",
        rf"{{{4 * Decimal(RIPPLE)} \, \kappa / (1 - \delta)",
        rf"\exp\left(-{FULL_INFORMATION} \, w",
        rf"is {FULL_INFORMATION} up to $\varepsilon = 3$ and {INFORMATION} beyond",
    ],
}


def faults(page, text):
    """The phrases that are missing, and the decimals of a proof that are in no phrase and in none of its code."""
    missing = [phrase for phrase in PHRASES[page] if phrase not in text]
    if page in ("one_cell", "quadrature"):
        return missing
    code = "".join(map(inspect.getsource, (guarantee, one_cell_tails, one_cell_error)))
    exponents = f"{float(FULL_INFORMATION) / 4:.2f}", f"{math.pi**2 / (48 * math.log(2)):.3f}"
    known = {*re.findall(r'"(\d+\.\d+)"', code), *re.findall(DECIMAL, " ".join(PHRASES[page])), *exponents}
    known |= {str(guarantee.LIGHT_LOAD), "0.05"}
    return missing + sorted(set(re.findall(DECIMAL, text)) - known)


@pytest.mark.parametrize("page", PHRASES)
def test_the_text_has_the_figures_of_the_code(page):
    assert faults(page, (PAGES / f"{page}.md").read_text("utf-8")) == []


@pytest.mark.parametrize(
    ("page", "old", "new"),
    [
        ("one_cell", "| 1.9 |", "| 1.2 |"),
        ("one_cell", "7.9%", "6.9%"),
        ("one_cell", "0.039^2", "0.03^2"),
        ("quadrature", "0.009", "0.005"),
        ("one_cell_tails", r"1.02 \, I(\ell)", r"1.01 \, I(\ell)"),
        ("one_cell_error", "2.72", "2.27"),
        ("one_cell_interval", "-1.16", "-0.9"),
    ],
)
def test_a_wrong_figure_is_found(page, old, new):
    text = (PAGES / f"{page}.md").read_text("utf-8")
    assert old in text
    assert faults(page, text.replace(old, new))
