"""Any sequence of operations leaves the implementation and `reference` in the same state."""

import copy
import math
import operator
import pickle
from collections import Counter

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from hypothesis.stateful import run_state_machine_as_test as run

import reference
from conformance.suite import features, strategies
from conformance.suite.profiles import examples
from conformance.suite.twins import Twins, fits

slots = st.integers(0, 2)


class Machine(RuleBasedStateMachine):
    """Three sketches of one layout. After each step all are compared, which also finds shared cells."""

    def __init__(self, module, layouts, folder):
        super().__init__()
        self.module, self.layouts, self.path = module, layouts, folder / "sketch.hsk"

    @initialize(data=st.data())
    def start(self, data):
        layout = data.draw(self.layouts)
        self.deltas = data.draw(st.sampled_from([strategies.small_deltas, strategies.deltas]))
        self.twins = [Twins.of(self.module, layout, []) for _ in range(3)]
        self.history = []
        for slot in range(2):
            self.batch(slot, data)

    @invariant()
    def cells_are_equal(self):
        for twins in self.twins:
            twins.check_cells()
        first, second, _ = self.twins
        assert (first.actual == second.actual) == (first.exact == second.exact)

    @rule(slot=slots, key=strategies.keys, data=st.data())
    def add(self, slot, key, data):
        delta = data.draw(self.deltas)
        self.twins[slot].update([(key, delta)], lambda sketch: sketch.add(key, delta))
        self.history.append((slot, key, delta))

    @rule(slot=slots, data=st.data())
    def batch(self, slot, data):
        rows = data.draw(strategies.streams(self.deltas, longest=6))
        keys, deltas = map(list, zip(*rows, strict=True))
        self.twins[slot].update(rows, lambda sketch: sketch.update(keys, deltas))
        self.history += [(slot, key, delta) for key, delta in rows]

    @rule(data=st.data())
    def delete(self, data):
        slot, key, delta = data.draw(st.sampled_from(self.history))
        delta = min(-delta, strategies.INT64_MAX)
        self.twins[slot].update([(key, delta)], lambda sketch: sketch.add(key, delta))

    @rule(left=slots, right=slots, into=slots, sign=st.sampled_from([1, -1]), in_place=st.booleans())
    def combine(self, left, right, into, sign, in_place):
        first, second = self.twins[left], self.twins[right]
        plain, mutating = {1: (operator.add, operator.iadd), -1: (operator.sub, operator.isub)}[sign]
        exact = plain(first.exact, second.exact)
        try:
            actual = (mutating if in_place else plain)(first.actual, second.actual)
        except ValueError:
            steps = [exact]
            if isinstance(exact, reference.HarmonicSketch):  # The wider sketch is narrowed first.
                steps += [twins.exact.narrowed(exact.width) for twins in (first, second)]
            if all(fits(step.cells) for step in steps):
                raise
        else:
            counts = Counter({h: first.counts[h] + sign * second.counts[h] for h in {*first.counts, *second.counts}})
            self.twins[left if in_place else into] = Twins(self.module, actual, exact, counts)

    @precondition(lambda self: isinstance(self.twins[0].exact, reference.HarmonicSketch))
    @rule(slot=slots)
    def narrow(self, slot):
        twins = self.twins[slot]
        width = max(16, twins.exact.width // 2)
        if fits((exact := twins.exact.narrowed(width)).cells):
            twins.actual, twins.exact = twins.actual.narrowed(width), exact
        else:
            with pytest.raises(ValueError):
                twins.actual.narrowed(width)

    @rule(slot=slots)
    def negate(self, slot):
        twins = self.twins[slot]
        counts = Counter({h: -count for h, count in twins.counts.items()})
        self.twins[slot] = Twins(self.module, -twins.actual, -twins.exact, counts)

    @precondition(lambda _: features.has("scaling"))
    @rule(slot=slots, factor=st.integers(-3, 3) | strategies.deltas)
    def scale(self, slot, factor):
        twins = self.twins[slot]
        if fits((exact := factor * twins.exact).cells):
            counts = Counter({h: factor * count for h, count in twins.counts.items()})
            self.twins[slot] = Twins(self.module, factor * twins.actual, exact, counts)
        else:
            with pytest.raises(ValueError):
                twins.actual *= factor

    @rule(slot=slots)
    def swap_files(self, slot):
        """Each package reads what the other wrote."""
        twins = self.twins[slot]
        twins.actual.save(self.path)
        read = reference.from_bytes(self.path.read_bytes())
        assert read == twins.exact == reference.from_bytes(twins.actual.to_bytes())
        self.path.write_bytes(twins.exact.to_bytes())
        assert self.module.load(self.path) == twins.actual
        twins.actual = self.module.from_bytes(twins.exact.to_bytes())

    @rule(source=slots, into=slots, how=st.sampled_from(["copy", "deepcopy", "pickle", "method"]))
    def duplicate(self, source, into, how):
        twins = self.twins[source]
        actual = {
            "copy": copy.copy,
            "deepcopy": copy.deepcopy,
            "pickle": lambda sketch: pickle.loads(pickle.dumps(sketch)),
            "method": lambda sketch: sketch.copy(),
        }[how](twins.actual)
        self.twins[into] = Twins(self.module, actual, copy.deepcopy(twins.exact), twins.counts.copy())

    @rule(slot=slots, gamma=strategies.frequencies, f=strategies.combinations(strategies.pointwise_names))
    def estimate_at_any_count(self, slot, gamma, f):
        self.twins[slot].check_harmonic(gamma)
        self.twins[slot].check_estimate(f)

    @precondition(lambda self: any(map(self.is_small, self.twins)))
    @rule(name=st.sampled_from(["l0", "l1", "log", "gnp"]))
    def estimate_an_integral(self, name):
        next(filter(self.is_small, self.twins)).check_estimate(name)

    @staticmethod
    def is_small(twins):
        """Whether the reference can integrate this state in a moment."""
        sizes = [abs(x) for row in twins.exact.cells for x in row if x]
        return bool(sizes) and max(sizes) < 16 * math.gcd(*sizes)


LAYOUTS = {
    "one-cell": strategies.one_cells,
    "short tower": strategies.towers(depth=2, height=4, largest_m=2),
    "any tower": strategies.towers(largest_m=3),
}


@pytest.mark.parametrize("kind", LAYOUTS)
def test_any_sequence_of_operations(implementation, kind, tmp_path):
    limits = settings(examples(1), stateful_step_count=20)
    run(lambda: Machine(implementation, LAYOUTS[kind], tmp_path), settings=limits)
