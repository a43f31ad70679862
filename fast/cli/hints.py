"""Why a saved sketch may share no keys with the data that it was built from."""

from fast._reading.faults import listed
from fast.cli import terminal
from fast.cli.sketching import Inputs


def explain_strangers(inputs: Inputs) -> None:
    """Warn of two sides that share almost no keys. The readers have named what they saw for themselves."""
    terminal.warn(
        "the two share almost no keys, which usually means that they spell them differently. Check their "
        "types (--key-type), spaces (--trim), letter case (--fold) and missing values (--null)."
    )
    if inputs.whole_row and len(inputs.data) < len(inputs.sources):
        terminal.warn(
            f"a whole row has its columns in the order of their names: {listed(inputs.whole_row)}. "
            "In Python, update_table(table, key=None) does the same. If the sketch was built from other columns, "
            "or in another order, give each with --key."
        )
