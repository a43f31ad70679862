"""Take the currency sign off a column of amounts, such as `$12.50` or `12,50 €`."""

import pyarrow as pa
import pyarrow.compute as pc

from fast._reading import arrays
from fast._reading.faults import quoted
from fast._reading.values.conventions import AmbiguousValueError, Conventions

# Not any three letters: `12 KGS` and `3 MIO` are no money.
_SIGN = r"[A-Z]{0,3}\p{Sc}|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|kr\.?|zł|Kč"
_GAP = r"[\s\x{a0}\x{202f}]*"
_AMOUNTS = (
    rf"^\s*(?P<before>[-+−(]?){_GAP}(?P<sign>{_SIGN}){_GAP}(?P<after>[-+−(]?[.,]?\d.*)$",
    rf"^(?P<before>.*\d){_GAP}(?P<sign>{_SIGN})(?P<after>[-)]?)\s*$",
)


def without_signs(text: pa.Array, conventions: Conventions) -> pa.Array:
    """Stop at a second currency, since amounts in two cannot be added."""
    data, offsets = arrays.to_offsets(text)
    data = data[offsets[0] : offsets[-1]]
    if data.max(initial=0) <= ord("9") and not (data == ord("$")).any():
        return text
    leading, trailing = (pc.extract_regex(text, amount).flatten() for amount in _AMOUNTS)
    before, signs, after = map(pc.coalesce, leading, trailing)
    for sign in signs.drop_null().unique():
        conventions.currency = conventions.currency or sign.as_py()
        if sign.as_py() != conventions.currency:
            value = text[pc.index(signs, sign).as_py()].as_py()
            reason = f"is in another currency than the earlier amounts in {quoted(conventions.currency)}"
            raise AmbiguousValueError(value, f"the delta {quoted(value)} {reason}. Convert them to one first")
    return pc.coalesce(pc.binary_join_element_wise(before, after, arrays.from_texts([b""])[0]), text)
