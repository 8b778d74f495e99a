"""When a claim holds: tests of our figures, one for each set, against the published ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qapviz.common.arrays import Floats


@dataclass(frozen=True)
class Rule:
    text: str
    holds: Callable[[Floats, Floats], object]  # of ours and the published figures


def near(share: float) -> Rule:
    return Rule(
        f"each is within {share:.0%} of the published figure",
        lambda ours, published: (abs(ours - published) <= share * published).all(),
    )


def each_above(limit: float) -> Rule:
    return Rule(f"each is above {limit:g}", lambda ours, _: (ours > limit).all())


def each_below(limit: float) -> Rule:
    return Rule(f"each is below {limit:g}", lambda ours, _: (ours < limit).all())


def each_between(low: float, high: float) -> Rule:
    return Rule(
        f"each is from {100 * low:g}% to {100 * high:g}%",
        lambda ours, _: ((low <= ours) & (ours <= high)).all(),
    )


def mean_between(low: float, high: float) -> Rule:
    return Rule(
        f"their mean is from {100 * low:g}% to {100 * high:g}%",
        lambda ours, _: low <= round(ours.mean(), 12) <= high,
    )


BETTER_ON_AVERAGE = Rule("their mean is below 0", lambda ours, _: ours.mean() < 0)
EQUAL = Rule("each equals the published figure", np.array_equal)
RISING = Rule("each is above the one before", lambda ours, _: (np.diff(ours) > 0).all())
SAME_SIGN = Rule(
    "each has the published sign",
    lambda ours, published: np.array_equal(np.sign(ours), np.sign(published)),
)
ALWAYS = Rule("each is 100%", lambda ours, _: (ours == 1).all())
NEVER = Rule("each is 0%", lambda ours, _: (ours == 0).all())
NEARLY_ALWAYS, MOSTLY, RARELY = mean_between(0.8, 1), mean_between(0.5, 1), mean_between(0, 0.1)
