"""Search the domain of each statement of the spec for a point where its check is false, at either of two precisions."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpmath import mp

from conformance.suite.profiles import examples
from reference.audit import DIGITS, STATEMENTS
from reference.audit.domains import Choice, Integers, Lists, Pairs, Reals

PRECISIONS = (DIGITS, 2 * DIGITS)


def strategy(domain):
    match domain:
        case Integers(low, high, nonzero):
            return st.integers(low, high).filter(lambda value: value or not nonzero)
        case Reals(low, high):
            return st.floats(low, high)
        case Choice(values):
            return st.sampled_from(values)
        case Pairs(first, second):
            return st.tuples(strategy(first), strategy(second))
        case Lists(element, shortest, longest):
            return st.lists(strategy(element), min_size=shortest, max_size=longest)
    raise TypeError(f"no strategy for {domain!r}")


@pytest.mark.slow
@pytest.mark.parametrize("label", STATEMENTS)
def test_statement_holds_across_its_domain(label):
    statement = STATEMENTS[label]
    cases = st.fixed_dictionaries({name: strategy(domain) for name, domain in statement.domain.items()})

    @examples(max(statement.draws, 0.5) / 8)  # the audit gives a costly check no draws, only its two ends
    @given(cases, st.sampled_from(PRECISIONS))
    def holds(case, digits):
        with mp.workdps(digits):
            comparison = statement.at(case)
            assert comparison.holds, f"{label} is false: {comparison}"

    holds()


@pytest.mark.parametrize("digits", PRECISIONS)
@pytest.mark.parametrize("label", [label for label, statement in STATEMENTS.items() if statement.printed])
def test_printed_form_is_false_at_its_counterexample(label, digits):
    with mp.workdps(digits):
        assert STATEMENTS[label].at_counterexample().refuted
