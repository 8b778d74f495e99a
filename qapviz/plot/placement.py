"""Where labels go. Pure geometry, in points; a box or a line is a centre and a half-extent.

Each label picks one of a fixed set of places round its dot: touching it, or further off on a
leader line. Labels never overlap each other or a dot. Within that, a search lowers the length of
the leaders and the number of things that they cross.
"""

from dataclasses import dataclass

import numpy as np

from qapviz.common.arrays import Bools, Floats, Ints

DIRECTIONS = 24
GAPS = (1.2, 7, 12, 18, 26, 36, 50, 68, 92)  # from the dot's rim; all but the first have a leader
CLEARANCE = 3.0  # a label without a leader is this much nearer to its own dot than to any other
MARGIN = 0.6  # round each label
WORD_GAP = np.array([5.0, 0.0])  # or two labels side by side read as one

# Costs, in points of leader length.
LEADER, BESIDE_A_DOT, THROUGH_A_DOT, CROSSED_LEADER, THROUGH_A_LABEL = 5, 10, 40, 25, 120
LEFT_OUT, FORBIDDEN = 1e3, 1e5

ROUNDS_PER_LABEL, MOST_ROUNDS, GROUP = 5, 500, 7


@dataclass(frozen=True)
class Placement:
    placed: Bools  # false where a label has no room
    centres: Floats
    ends: Floats  # where the label's box is nearest to its dot
    led: Bools  # whether a leader joins them


class Placer:
    """Boxes of these sizes for these anchors, clear of `dots`, inside (0, 0) to `frame`.

    It starts with a greedy placement, which `improved` ruins and recreates bit by bit. `cost`
    holds what each place would cost each label, given the others that are now placed.
    """

    def __init__(
        self, anchors: Floats, sizes: Floats, dots: Floats, radius: float, frame: Floats
    ) -> None:
        angles = np.tile(np.arange(DIRECTIONS) * 2 * np.pi / DIRECTIONS, len(GAPS))
        gaps = np.repeat(GAPS, DIRECTIONS)
        ways = np.column_stack([np.cos(angles), np.sin(angles)])
        sides = ways / np.abs(ways).max(axis=1, keepdims=True)
        self.led = gaps > GAPS[0]
        self.anchors, self.halves = anchors, sizes / 2 + MARGIN
        self.ends = anchors[:, None] + (radius + gaps)[:, None] * ways
        self.centres = self.ends + sizes[:, None] / 2 * sides
        self.spans = (self.ends - anchors[:, None]) / 2
        self.middles = anchors[:, None] + self.spans
        # Readers look for a label to the right of its dot, then left, above or below.
        taste = 1.5 * np.abs(np.sin(2 * angles)) + 0.4 * (1 - ways[:, 0]) - 0.1 * ways[:, 1]
        self.cost = gaps + LEADER * self.led + taste + self._cost_of_dots(dots, radius)
        outside = np.abs(self.centres - frame / 2) + self.halves[:, None] > frame / 2
        self.cost[outside.any(axis=2)] += FORBIDDEN
        self.least = self.cost.min(axis=1)
        self.choice = np.full(len(anchors), -1)
        self._clashes: dict[tuple[int, int], tuple[Ints, Floats]] = {}
        self._apart = np.linalg.norm(anchors[:, None] - anchors, axis=2)
        for label in np.argsort(-(self._apart < 40).sum(axis=1), kind="stable"):
            self._put_cheapest(label)

    @property
    def costs(self) -> Floats:
        """Of each label where it now is."""
        placed = self.cost[np.arange(len(self.choice)), self.choice]
        return np.where(self.choice < 0, LEFT_OUT, placed)

    def improved(self) -> Placement:
        random = np.random.default_rng(0)
        labels = np.arange(len(self.anchors))
        for _ in range(min(ROUNDS_PER_LABEL * len(labels), MOST_ROUNDS)):
            regret = np.maximum(self.costs - self.least - 1, 0)
            if not regret.any():
                break
            worst = random.choice(labels, p=regret / regret.sum())
            near = np.argsort(self._apart[worst] * random.random(len(labels)))[:GROUP]
            self._try_anew(random.permutation(near))
        placed, at = self.choice >= 0, (labels, self.choice)
        return Placement(placed, self.centres[at], self.ends[at], placed & self.led[self.choice])

    def _try_anew(self, group: Ints) -> None:
        before = self.choice[group]
        saved = sum(self._lift(label) for label in group)
        if sum(self._put_cheapest(label) for label in group) > saved:
            for label in group:
                self._lift(label)
            for label, place in zip(group, before, strict=True):
                self._put(label, place)

    def _put_cheapest(self, label: int) -> float:
        place = int(self.cost[label].argmin())
        cost = float(self.cost[label, place])
        self._put(label, place if cost < LEFT_OUT else -1)
        return min(cost, LEFT_OUT)

    def _put(self, label: int, place: int) -> None:
        self.choice[label] = place
        if place >= 0:
            others, costs = self._clash(label, place)
            self.cost[others] += costs

    def _lift(self, label: int) -> float:
        place, self.choice[label] = self.choice[label], -1
        if place < 0:
            return LEFT_OUT
        others, costs = self._clash(label, place)
        self.cost[others] -= costs
        return float(self.cost[label, place])

    def _clash(self, label: int, place: int) -> tuple[Ints, Floats]:
        """The labels in reach, and what this label in this place adds to each place of theirs."""
        if (label, place) not in self._clashes:
            centre, half = self.centres[label, place], self.halves[label]
            reach = half + 2 * self.halves + GAPS[-1] + 10
            others = np.flatnonzero((np.abs(self.anchors - centre) < reach).all(axis=1))
            others = others[others != label]
            centres, halves = self.centres[others], self.halves[others, None]
            middles, spans = self.middles[others], self.spans[others]
            costs = FORBIDDEN * _boxes_meet(centres - centre, halves + half + WORD_GAP)
            costs += THROUGH_A_LABEL * (self.led & _line_meets_box(middles - centre, spans, half))
            if self.led[place]:
                middle, span = self.middles[label, place], self.spans[label, place]
                costs += THROUGH_A_LABEL * _line_meets_box(centres - middle, span, halves)
                costs += CROSSED_LEADER * (self.led & _lines_cross(middles - middle, spans, span))
            self._clashes[label, place] = others, costs.astype(float)
        return self._clashes[label, place]

    def _cost_of_dots(self, dots: Floats, radius: float) -> Floats:
        costs = np.zeros(self.centres.shape[:2])
        for label, (anchor, half) in enumerate(zip(self.anchors, self.halves, strict=True)):
            away = np.abs(dots - anchor)
            near = dots[away.any(axis=1) & (away < 2 * half + GAPS[-1] + 10).all(axis=1)]
            beyond = np.maximum(np.abs(near - self.centres[label, :, None]) - half, 0)
            gap = np.hypot(beyond[..., 0], beyond[..., 1]).min(axis=1, initial=np.inf) - radius
            middles, spans = self.middles[label, :, None], self.spans[label, :, None]
            crossed = _line_meets_box(near - middles, spans, np.full(2, 0.8 * radius)).sum(axis=1)
            costs[label] = FORBIDDEN * (gap < np.where(self.led, 0.5, GAPS[0] + CLEARANCE))
            costs[label] += self.led * (BESIDE_A_DOT * (gap < CLEARANCE) + THROUGH_A_DOT * crossed)
        return costs


def _boxes_meet(offset: Floats, halves: Floats) -> Bools:
    return (np.abs(offset[..., 0]) < halves[..., 0]) & (np.abs(offset[..., 1]) < halves[..., 1])


def _line_meets_box(offset: Floats, span: Floats, half: Floats) -> Bools:
    """They meet unless an axis of the box, or the line's normal, separates them."""
    length = np.abs(span)
    across = half[..., 0] * length[..., 1] + half[..., 1] * length[..., 0]
    return _boxes_meet(offset, half + length) & (_area(offset, span) < across)


def _lines_cross(offset: Floats, one: Floats, other: Floats) -> Bools:
    return np.maximum(_area(offset, one), _area(offset, other)) < _area(one, other)


def _area(one: Floats, other: Floats) -> Floats:
    return np.abs(one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0])
