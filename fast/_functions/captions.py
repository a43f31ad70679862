"""What each answer is, in words."""

_CAPTIONS = {
    "l0": "distinct keys",
    "l1": "sum of |count|",
    "l2": "sum of count^2",
    "lp": "sum of |count|^{0}",
    "log": "sum of ln(1 + |count|)",
    "cap": "sum of |count|, each capped at {0}",
    "entropy": "entropy, in bits",
    "count": "keys whose count is {0} or -{0}",
    "atleast": "keys with |count| of {0} or more",
    "mean": "mean |count|",
    "median": "median |count|",
    "quantile": "|count| that {1} of keys do not pass",
    "gini": "Gini index",
    "topshare": "share held by the top {1} of keys",
    "both": "keys in both",
    "lost": "keys only in the first",
    "new": "keys only in the second",
    "retention": "share of keys retained",
    "jaccard": "Jaccard index",
    "tv": "total variation distance",
    "cosine": "cosine distance",
}


def family(name: str) -> str:
    return name.partition(":")[0].strip().lower()


def filled(caption: str, name: str) -> str:
    """A caption with the name's parameter as {0}, and as a percentage as {1}."""
    parameter = name.partition(":")[2].strip().lstrip("+-")
    return caption.format(parameter, f"{100 * float(parameter):g}%" if "{1}" in caption else "")


def caption(name: str) -> str:
    """The words for an answer's name, or nothing if it has none, as a callable's may not."""
    try:
        return filled(_CAPTIONS.get(family(name), ""), name)
    except ValueError:
        return ""
