"""The studies of R. Abbiw-Jackson, Discrete Optimization Models in Data Visualization (2004).

A study is a list of claims. A claim has a figure that sums up some runs, the published values of
that figure, and a rule that judges ours. docs/reproduction.md gives the protocols.
"""

import inspect
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qapviz import instances
from qapviz.api.modelling import model_size
from qapviz.budget import Status
from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError, counted
from qapviz.methods.blocks import BlockSolver, Driver, Stopped, ip
from qapviz.methods.continuous import best_coordinates
from qapviz.methods.descents import nlim
from qapviz.methods.local_search import dacn
from qapviz.methods.run import Run
from qapviz.methods.table import METHODS, auto
from qapviz.problem import Problem
from qapviz.result import Result
from qapviz.sites import Domain, Lattice, Sites, Subproblem
from qapviz.solvers.dispatch import relax_subproblem
from qapviz.solvers.interface import Settings
from qapviz.solvers.mip.backends import installed
from qapviz.studies.documents import LINE_WIDTH, aligned
from qapviz.studies.runs import FAILED, TIE
from qapviz.studies.statistics import PERFECT

OPEN_QUESTIONS = "open-questions"  # those of section 9.2
QUICK_SETS, QUICK_INSTANCES = 2, 3

Methods = dict[str, dict[str, Any]]  # a label -> a method and its options
Compare = Callable[..., pd.DataFrame]  # it raises unless every run has ended


class Set(NamedTuple):
    """Generated instances of m points in r dimensions, with seeds from 0."""

    m: int
    r: int
    instances: int = 10
    criterion: str = "raw"

    def problems(self) -> list[Problem]:
        made = [instances.generate(self.m, self.r, seed) for seed in range(self.instances)]
        suffix = "" if self.criterion == "raw" else f"-{self.criterion}"
        return [one.replace(criterion=self.criterion, name=one.name + suffix) for one in made]


Runs = dict[tuple[Set, int], pd.DataFrame]  # by set and number of seeds


@dataclass(frozen=True)
class Claim:
    text: str
    source: str  # where the dissertation makes it
    figure: "Figure"
    rule: "Rule"
    sets: Sequence[Set]
    published: Sequence[float]  # one for each set; NaN where only words were published
    seeds: int = 1  # with which each method runs on each instance
    slow: bool = False  # left out of a quick run

    def shrunk(self) -> "Claim":
        sets = [s._replace(instances=min(s.instances, QUICK_INSTANCES)) for s in self.sets]
        published = self.published[:QUICK_SETS]
        return replace(self, sets=sets[:QUICK_SETS], published=published, seeds=1)


@dataclass(frozen=True, eq=False)
class Finding:
    claim: Claim
    ours: Floats  # NaN for a set with a run that failed
    cut_short: list[bool]  # whether a run on that set met its time limit

    @property
    def holds(self) -> bool | None:
        if np.isnan(self.ours).any():
            return None
        holds = bool(self.claim.rule.holds(self.ours, np.array(self.claim.published)))
        return None if any(self.cut_short) and not holds else holds  # our limit refutes nothing


@dataclass(frozen=True)
class Study:
    title: str
    claims: Sequence[Claim]

    def shrunk(self) -> "Study":
        return replace(self, claims=[claim.shrunk() for claim in self.claims if not claim.slow])

    def run(self, methods: Methods, compare: Compare) -> list[Finding]:
        """The methods of a set take turns, so that a change in the machine's load hits all."""
        needs: dict[tuple[Set, int], dict[str, None]] = defaultdict(dict)
        for claim in self.claims:
            if all(_has_solver(methods[label]) for label in claim.figure.methods):
                for one in claim.sets:
                    needs[one, claim.seeds] |= dict.fromkeys(claim.figure.methods)
        runs: Runs = {}
        for (one, seeds), labels in needs.items():
            if labels:
                rows = compare(one.problems(), {n: methods[n] for n in labels}, seeds=seeds)
                runs[one, seeds] = rows.set_index(["instance", "seed"])
        return [_judged(claim, runs) for claim in self.claims]


def _has_solver(variant: dict[str, Any]) -> bool:
    try:
        installed(variant.get("solver", "highs"))
    except InputError as error:
        warnings.warn(f"A claim is not judged. {error}", stacklevel=2)
        return False
    return True


def _judged(claim: Claim, runs: Runs) -> Finding:
    ours, cut_short = [], []
    for one in claim.sets:
        rows = runs.get((one, claim.seeds), pd.DataFrame(columns=["method", "status"]))
        tables = [rows[rows["method"] == method] for method in claim.figure.methods]
        statuses = {status for table in tables for status in table["status"]}
        known = FAILED not in statuses and all(map(len, tables))
        ours.append(claim.figure.value(*tables or [one]) if known else np.nan)
        cut_short.append(Status.TIME_LIMIT in statuses)
    return Finding(claim, np.array(ours, dtype=float), cut_short)


# --- Figures, which sum up the runs on one set of instances

SHARE, EXCESS, RATIO = "{:.0%}", "{:.2%}", "{:,.1f}"
FORMS = {"objective": "{:,.0f}", "stress": "{:.4f}", "frequency": "{:.1f}", "seconds": "{:,.2f}"}


@dataclass(frozen=True)
class Figure:
    """`value` takes a table for each of `methods`, with a row a run, in the same order.

    Without methods, it takes the set itself.
    """

    methods: tuple[str, ...]
    value: Callable[..., Any]
    form: str


def mean(column: str, method: str) -> Figure:
    return Figure((method,), lambda runs: runs[column].mean(), FORMS[column])


def solved_to_zero(method: str) -> Figure:
    return Figure((method,), lambda runs: (runs["stress"] < PERFECT).mean(), SHARE)


def excess(method: str, over: str, form: str = EXCESS) -> Figure:
    """The mean of each instance's relative excess."""
    return Figure((method, over), lambda a, b: (a["objective"] / b["objective"]).mean() - 1, form)


def ratio(column: str, method: str, over: str, form: str = RATIO) -> Figure:
    """The ratio of the means."""
    return Figure((method, over), lambda a, b: a[column].mean() / b[column].mean(), form)


def descent_ratio(method: str, combined: str) -> Figure:
    """A descent's mean time, over that of a combined method without its DACN run."""
    return Figure(
        (method, combined), lambda a, b: a["seconds"].mean() / b["descent_seconds"].mean(), RATIO
    )


def beats(method: str, *others: str) -> Figure:
    """The share of runs in which a method is strictly better than all the others."""

    def share(own: pd.DataFrame, *rest: pd.DataFrame) -> Any:
        return pd.concat([_better(own, other) for other in rest], axis=1).all(axis=1).mean()

    return Figure((method, *others), share, SHARE)


def ties(method: str, other: str) -> Figure:
    """The share of runs in which two methods have the same objective."""
    return Figure((method, other), lambda a, b: (~_better(a, b) & ~_better(b, a)).mean(), SHARE)


def ip_size(what: str, cells: int) -> Figure:
    """The IP's variables or rows for a set's number of objects. It needs no runs."""
    return Figure(
        (), lambda one: getattr(model_size(m=one.m, n=cells, model="ip"), what), "{:,.0f}"
    )


def _better(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    return (one["objective"] * (1 + TIE) < other["objective"]) & (other["stress"] >= PERFECT)


# --- Rules, which judge our figures, one for each set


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


# --- The output

VERDICTS = {True: "holds", False: "DIFFERS", None: "not judged"}
INDENT = " " * 4


def reproduce(names: Iterable[str], compare: Compare, quick: bool) -> Iterator[str]:
    """The text of each study as it is finished, and last a count of the verdicts."""
    verdicts = []
    for name in names:
        if name == OPEN_QUESTIONS:
            for question in QUESTIONS:
                table = [INDENT + line for line in aligned(question.answer(compare, quick))]
                caption = textwrap.fill(question.caption, LINE_WIDTH)
                yield "\n\n".join([_heading(question.title), caption, "\n".join(table)])
            continue
        study = STUDIES[name].shrunk() if quick else STUDIES[name]
        findings = study.run(VARIANTS, compare)
        verdicts += [finding.holds for finding in findings]
        yield "\n\n".join([_heading(f"{study.title} ({name})"), *map(_format_finding, findings)])
    if verdicts:
        counts = f"{verdicts.count(True)} hold, {verdicts.count(False)} differ"
        if None in verdicts:
            counts += f", {verdicts.count(None)} not judged for lack of finished runs"
        yield f"Of {counted(len(verdicts), 'claim')}: {counts}."
    if quick:
        yield "This was a quick run on a few small instances, so it gives only a hint."


def _heading(title: str) -> str:
    return f"{title}\n{'=' * len(title)}"


def _format_finding(finding: Finding) -> str:
    claim = finding.claim
    form = claim.figure.form.format
    ours = [
        "failed" if np.isnan(value) else form(value) + ("*" if cut else "")
        for value, cut in zip(finding.ours, finding.cut_short, strict=True)
    ]
    table = [
        ["m, r", *(f"{one.m}, {one.r}" for one in claim.sets)],
        ["published", *("-" if np.isnan(x) else form(x) for x in claim.published)],
        ["ours", *ours],
    ]
    counts = counted(min(one.instances for one in claim.sets), "instance")
    seeds = f", with {claim.seeds} seeds each" if claim.seeds > 1 else ""
    runs = f"; {counts} a set{seeds}" if claim.figure.methods else ""
    how = f"{claim.source}{runs}. Holds if {claim.rule.text}."
    if any(finding.cut_short):
        how += " A * marks a set with runs that were stopped at their time limit."
    head = textwrap.fill(f"[{VERDICTS[finding.holds]}] {claim.text}", LINE_WIDTH)
    body = [*textwrap.wrap(how, LINE_WIDTH - len(INDENT)), *aligned(table)]
    return "\n".join([head, *(INDENT + line for line in body)])


# --- Methods that only the studies need, written as a user would write them


def dacn_then_nlim(
    run: Run, *, lattice: Lattice, starts: int = 100, iterations: int, tolerance: float
) -> Result:
    """COMB, with NLIM's stopping rule as given."""
    start = dacn(run, lattice=lattice, starts=starts)
    return nlim(run, init=start.coordinates, iterations=iterations, tolerance=tolerance)


def ip_by_lps(run: Run, *, lattice: Lattice) -> Result:
    """The IP heuristic, with each block after the first level solved as an LP and rounded."""
    blocks = _RelaxedBlocks(run.budget, "ip", "highs", False, None, False)
    driver = Driver(run, lattice, blocks)
    blocks.first_level = driver.levels[0]
    with suppress(Stopped):
        inspect.unwrap(ip)(driver)
    return run.on_sites(lattice, driver.finish(), work=blocks.work)


class _RelaxedBlocks(BlockSolver):
    first_level: Lattice

    def _call_solver(self, sub: Subproblem, start: Ints) -> tuple[Ints, bool]:
        if sub.sites == self.first_level:
            return super()._call_solver(sub, start)
        self.counts.solver_calls += 1
        solution = relax_subproblem(sub, Settings(self._budget.share(1, quiet=True)), "ip")
        ends = np.cumsum([len(sites) for sites in sub.candidates])
        x = np.array([solution.values.get(column, 0.0) for column in range(ends[-1])])
        shares = np.split(x, ends[:-1])
        rounded = [sites[own.argmax()] for sites, own in zip(sub.candidates, shares, strict=True)]
        whole = all(own.max() > 1 - 1e-6 for own in shares)
        return np.array(rounded), whole and solution.status == Status.OPTIMAL


def on_adaptive_sites(run: Run, *, size: int) -> Result:
    """The default method, on sites that are finer where a continuous map is crowded."""
    return auto(run, domain=Domain(Sites.adaptive(best_coordinates(run, 2), size)))


def with_parents(run: Run, *, side: int) -> Result:
    """The default method, on a lattice's cells and the centres of their parents."""
    fine = Lattice(side).fitted(run.problem)
    levels = (fine, Lattice(side // 2, fine.width))
    centres = np.concatenate([level.centres(np.arange(level.size)) for level in levels])
    # The lattice's own best map is a start, so that no loss can be blamed on the search.
    start = auto(run, domain=Domain(fine)).assignment
    return auto(run, domain=Domain(Sites(centres)), init=start)


def from_random_maps(run: Run, *, domain: Domain, search: str) -> Result:
    """Annealing or tabu search without DACN's maps to start from."""
    start = np.random.default_rng(run.seed).integers(domain.sites.size, size=len(run.problem))
    return METHODS[search].function(run, domain=domain, init=start)


# --- The claims

# Published figures are means over the ten instances of each table.


EXACT = {"method": "exact", "warm_start": False, "time_limit": 40}
PROXSCAL = {"iterations": 100, "tolerance": 1e-4}
HEURISTICS = ("ip", "ir", "irn", "irns")
SEEDS = 5
# A label means the same in every study, so that the studies share their runs.
VARIANTS: dict[str, dict[str, Any]] = {
    **{name: {} for name in ("ls", "dac", "dacq", "dacn", "imp", "hga", "nlsm", "comb")},
    **{f"{name}-native": {"method": name, "solver": "native"} for name in HEURISTICS},
    **{f"{name}-unreduced": {"method": name, "reduce": False} for name in ("ip", "irn", "irns")},
    "ip-lp": {"method": ip_by_lps},
    **{
        f"{name}-scip": EXACT | {"model": name, "solver": "scip", "lattice": 2}
        for name in ("qap", "qapse", "ip")
    },
    **{f"ip-highs-{n**2}": EXACT | {"model": "ip", "lattice": n} for n in (2, 4, 8)},
    "proxscal": {"method": "nlim", **PROXSCAL},
    "dacn5": {"method": "dacn", "lattice": 32},
    **{
        f"comb{level}-proxscal{suffix}": {
            "method": dacn_then_nlim,
            "lattice": 2**level,
            "starts": starts,
            **PROXSCAL,
        }
        for starts, suffix, levels in ((100, "", (4, 5)), (10, "-10", (3, 4, 5)))
        for level in levels
    },
    **{
        f"dacn{level}-10": {"method": "dacn", "lattice": 2**level, "starts": 10}
        for level in (3, 4, 5)
    },
}

TEN_POINTS = [Set(10, 2, 5)]
FEW_POINTS = [Set(m, 2, 5) for m in (5, 10, 15, 20)]
PLANAR = [Set(m, 2) for m in (50, 100, 150)]
SETS_1_TO_9 = [Set(m, r) for r in (3, 4, 5) for m in (50, 100, 150)]
SETS_10_TO_18 = [Set(m, r) for r in (3, 4, 5) for m in (150, 300, 500)]
SAMMON = [Set(m, r, criterion="sammon") for r in (3, 4, 5) for m in (50, 100)]
LARGE = [Set(m, 3, 1) for m in range(1000, 2501, 250)]


def few(sets: list[Set], instances: int = 3) -> list[Set]:
    """For runs that take many seconds each."""
    return [one._replace(instances=instances) for one in sets]


# fmt: off
STUDIES = {
    "exact": Study("Exact solves and model sizes", [
        Claim("QAP and QAPSE have the same optimum at n = 4 (share of instances)", "Table 3.1",
              ties("qap-scip", "qapse-scip"), ALWAYS, TEN_POINTS, [1], slow=True),
        Claim("The symmetry rows speed up the QAP (its time over QAPSE's)", "Table 3.1",
              ratio("seconds", "qap-scip", "qapse-scip"), each_above(2), TEN_POINTS, [4.17],
              slow=True),
        Claim("The IP is faster than QAPSE (QAPSE's time over the IP's)", "Tables 3.1 and 5.1",
              ratio("seconds", "qapse-scip", "ip-scip"), each_above(2), TEN_POINTS, [10.5]),
        Claim("The IP has mn(1 + n(m - 1)/2) variables (at n = 4)", "Section 5.1",
              ip_size("variables", 4), EQUAL, FEW_POINTS, [180, 760, 1740, 3120], slow=True),
        Claim("The IP has m(1 + n^2 + (m - 1)/2) rows (at n = 4)", "Section 5.1",
              ip_size("rows", 4), EQUAL, FEW_POINTS, [95, 215, 360, 530], slow=True),
        Claim("The IP's time grows with m (seconds at n = 4)", "Table 5.2",
              mean("seconds", "ip-highs-4"), RISING, FEW_POINTS, [0.03, 0.55, 4.61, 39.10]),
        Claim("The IP's time grows with n (n = 16 over n = 4)", "Table 5.1",
              ratio("seconds", "ip-highs-16", "ip-highs-4"), each_above(2), few(TEN_POINTS, 2),
              [38.0], slow=True),
        Claim("The IP's time grows with n (n = 64 over n = 16)", "Table 5.1",
              ratio("seconds", "ip-highs-64", "ip-highs-16"), each_above(2), few(TEN_POINTS, 1),
              [76.4], slow=True),
    ]),
    "local": Study("The four local searches", [
        Claim("LS solves planar instances to 0 (share of instances)", "Table 4.2",
              solved_to_zero("ls"), NEARLY_ALWAYS, PLANAR, [0.9, 1, 1]),
        Claim("DAC solves planar instances to 0", "Table 4.3",
              solved_to_zero("dac"), NEARLY_ALWAYS, PLANAR, [1, 1, 1]),
        Claim("DACQ never solves a planar instance to 0", "Table 4.4",
              solved_to_zero("dacq"), NEVER, PLANAR, [0, 0, 0]),
        Claim("DACN solves planar instances to 0", "Table 4.5",
              solved_to_zero("dacn"), NEARLY_ALWAYS, PLANAR, [0.9, 0.9, 1]),
        Claim("More of DAC's starts reach its best than of LS's (ratio of frequencies)",
              "Tables 4.2 and 4.3",
              ratio("frequency", "dac", "ls"), each_above(1), PLANAR, [8.4, 10.1, 8.2]),
        Claim("DAC is faster than LS (LS's time over DAC's)", "Tables 4.2 and 4.3",
              ratio("seconds", "ls", "dac"), each_above(1), PLANAR, [2.0, 4.2, 4.9]),
        Claim("DACN is much faster than DAC (DAC's time over DACN's)", "Tables 4.3 and 4.5",
              ratio("seconds", "dac", "dacn"), each_above(2), PLANAR, [10.1, 7.3, 5.8]),
        Claim("DACN's best objective beyond two dimensions (mean)", "Tables 4.7 to 4.9",
              mean("objective", "dacn"), near(0.1), SETS_1_TO_9,
              [21586, 103911, 266411, 46433, 216768, 534167, 74846, 334581, 814899]),
    ]),
    "heuristics": Study("The IP heuristics against DACN", [
        Claim("IP never solves a planar instance to 0 (share of runs)", "Table 5.4",
              solved_to_zero("ip-native"), NEVER, PLANAR, [0, 0, 0], SEEDS),
        Claim("IR never solves a planar instance to 0", "Table 5.5",
              solved_to_zero("ir-native"), NEVER, PLANAR, [0, 0, 0], SEEDS),
        Claim("IR beats IP", "Tables 5.4 and 5.5",
              beats("ir-native", "ip-native"), NEARLY_ALWAYS, PLANAR, [0.9, 0.9, 0.9], SEEDS),
        Claim("IRN beats IR", "Tables 5.5 and 5.6",
              beats("irn-native", "ir-native"), NEARLY_ALWAYS, PLANAR, [1, 1, 1], SEEDS),
        Claim("IRN solves most planar instances to 0", "Table 5.6",
              solved_to_zero("irn-native"), MOSTLY, PLANAR, [0.3, 0.6, 0.9], SEEDS),
        Claim("IRNS solves most planar instances to 0", "Table 5.7",
              solved_to_zero("irns-native"), MOSTLY, PLANAR, [0.2, 0.7, 0.9], SEEDS),
        Claim("IRNS is a few percent worse than DACN (mean excess)", "Tables 5.8 to 5.10",
              excess("irns-native", "dacn"), each_between(0, 0.07), SETS_1_TO_9,
              [0.0357, 0.0336, 0.0231, 0.0312, 0.0161, 0.0415, 0.0692, 0.0231, 0.0298], SEEDS),
        Claim("Solving IP's later blocks as LPs saves no time to speak of (IP's time over theirs)",
              "Section 5.3.1",
              ratio("seconds", "ip-unreduced", "ip-lp"), each_below(1.5), few(PLANAR[:2]),
              [np.nan] * 2),
        Claim("IRNS is faster than IRN (IRN's time over IRNS's)", "Tables 5.6 and 5.7",
              ratio("seconds", "irn-unreduced", "irns-unreduced"), each_above(1),
              few(PLANAR[:2], 2), [1.26, 1.28], slow=True),
        Claim("IRNS is much slower than DACN (its time over DACN's)", "Tables 4.7 and 5.8",
              ratio("seconds", "irns-unreduced", "dacn"), each_above(2), few(SETS_1_TO_9[:2], 1),
              [42.0, 25.5], slow=True),
    ]),
    "imp": Study("The improvement heuristic", [
        Claim("IMP rarely improves on DACN (share of instances)", "Tables 5.11 to 5.13",
              beats("imp", "dacn"), RARELY, SETS_1_TO_9, [0.1, 0, 0, 0.1, 0, 0, 0.1, 0, 0]),
    ]),
    "hga": Study("The genetic algorithm", [
        Claim("On planar instances HGA has DACN's best (share of instances)", "Table 6.1",
              ties("hga", "dacn"), NEARLY_ALWAYS, PLANAR, [1, 1, 1]),
        Claim("On planar instances all of HGA's population reaches it (frequency)", "Table 6.1",
              mean("frequency", "hga"), near(0.1), PLANAR, [100, 100, 100]),
        Claim("Beyond two dimensions HGA mostly improves on DACN", "Tables 6.2 to 6.10",
              beats("hga", "dacn"), MOSTLY, SETS_1_TO_9,
              [0.6, 0.5, 0.5, 0.9, 0.8, 0.8, 0.7, 1, 0.5]),
        Claim("The gain is marginal (DACN's mean excess over HGA)", "Tables 6.2 to 6.10",
              excess("dacn", "hga", "{:.3%}"), mean_between(0.0001, 0.002), SETS_1_TO_9,
              [x / 100 for x in (0.065, 0.072, 0.051, 0.070, 0.036, 0.035, 0.071, 0.046, 0.026)]),
        Claim("HGA is slower than DACN (its time over DACN's)", "Tables 6.2 to 6.10",
              ratio("seconds", "hga", "dacn"), each_above(1), SETS_1_TO_9,
              [3.7, 3.6, 3.2, 3.2, 2.9, 2.5, 3.7, 3.4, 3.1]),
    ]),
    "sammon": Study("Sammon stress: DACN, NLSM and COMB", [
        Claim("DACN's Sammon stress (mean)", "Tables 7.1 to 7.6",
              mean("stress", "dacn"), near(0.15), SAMMON,
              [0.04179, 0.04917, 0.06490, 0.07365, 0.08063, 0.08845]),
        Claim("NLSM's Sammon stress", "Tables 7.1 to 7.6",
              mean("stress", "nlsm"), near(0.15), SAMMON,
              [0.04092, 0.04727, 0.06739, 0.07612, 0.08734, 0.09125], SEEDS),
        Claim("COMB's Sammon stress", "Tables 7.1 to 7.6",
              mean("stress", "comb"), near(0.15), SAMMON,
              [0.03948, 0.04643, 0.06331, 0.07169, 0.07938, 0.08704]),
        Claim("NLSM beats DACN at r = 3, and loses at r = 4 and 5 (its mean excess)", "Section 7.4",
              excess("nlsm", "dacn"), SAME_SIGN, SAMMON,
              [-0.0247, -0.0405, 0.0362, 0.0351, 0.0831, 0.0319], SEEDS),
        Claim("COMB beats both (share of runs)", "Tables 7.1 to 7.6",
              beats("comb", "dacn", "nlsm"), NEARLY_ALWAYS, SAMMON, [1] * 6, SEEDS),
        Claim("COMB's own descent is much faster than NLSM (NLSM's time over it)", "Section 7.3",
              descent_ratio("nlsm", "comb"), each_above(2), SAMMON,
              [6.96, 5.93, 9.14, 8.93, 11.53, 14.87], SEEDS),
    ]),
    "majorisation": Study("Raw stress: DACN, NLIM and COMB", [
        Claim("DACN4's stress (mean)", "Tables 8.2 to 8.10",
              mean("stress", "dacn"), near(0.15), SETS_10_TO_18,
              [0.04662, 0.05194, 0.05366, 0.06968, 0.07551, 0.07915, 0.08465, 0.09088, 0.09432]),
        Claim("COMB5's stress", "Tables 8.2 to 8.10",
              mean("stress", "comb5-proxscal"), near(0.15), SETS_10_TO_18,
              [0.04448, 0.04988, 0.05168, 0.06786, 0.07357, 0.07741, 0.08311, 0.08925, 0.09287]),
        Claim("DACN5 beats DACN4 (share of instances)", "Tables 8.2 to 8.10",
              beats("dacn5", "dacn"), ALWAYS, SETS_10_TO_18, [1] * 9),
        Claim("DACN4 mostly beats NLIM", "Tables 8.2 to 8.10",
              beats("dacn", "proxscal"), MOSTLY, SETS_10_TO_18,
              [0.3, 0.8, 0.9, 0.7, 0.9, 1, 1, 0.9, 1]),
        Claim("DACN5 beats NLIM", "Tables 8.2 to 8.10",
              beats("dacn5", "proxscal"), NEARLY_ALWAYS, SETS_10_TO_18,
              [0.8, 1, 0.9, 1, 1, 1, 1, 1, 1]),
        Claim("COMB4 beats DACN4, DACN5 and NLIM", "Tables 8.2 to 8.10",
              beats("comb4-proxscal", "dacn", "dacn5", "proxscal"), NEARLY_ALWAYS,
              SETS_10_TO_18, [1] * 9),
        Claim("COMB5 beats COMB4", "Tables 8.2 to 8.10",
              beats("comb5-proxscal", "comb4-proxscal"), NEARLY_ALWAYS, SETS_10_TO_18,
              [0.7, 1, 1, 0.9, 0.9, 1, 1, 1, 1]),
        Claim("DACN5 is slightly worse with 10 starts than with 100 (mean excess)",
              "Tables 8.2 to 8.19",
              excess("dacn5-10", "dacn5"), each_between(0, 0.01), SETS_10_TO_18,
              [0.0009, 0.0006, 0.0001, 0.0009, 0.0004, 0.0004, 0.0021, 0.0033, 0.0009]),
        Claim("With 10 starts it is about ten times as fast (100 starts' time over 10's)",
              "Tables 8.2 to 8.19",
              ratio("seconds", "dacn5", "dacn5-10"), near(0.5), SETS_10_TO_18,
              [9.3, 8.9, 9.3, 11.2, 10.5, 11.5, 8.8, 9.4, 8.8]),
        Claim("With 10 starts DACN4 still beats NLIM on average (its mean excess)",
              "Tables 8.11 to 8.19",
              excess("dacn4-10", "proxscal"), BETTER_ON_AVERAGE, SETS_10_TO_18,
              [-0.0019, -0.0528, -0.0492, -0.0381, -0.0534, -0.0517, -0.0743, -0.0545, -0.0692]),
        Claim("DACN3's stress, with 10 starts (mean)", "Tables 8.11 to 8.19",
              mean("stress", "dacn3-10"), near(0.15), SETS_10_TO_18,
              [0.05598, 0.05910, 0.06031, 0.07436, 0.08004, 0.08367, 0.08879, 0.09528, 0.09839]),
        Claim("DACN3 is faster than DACN4 (DACN4's time over DACN3's)", "Tables 8.11 to 8.19",
              ratio("seconds", "dacn4-10", "dacn3-10"), each_above(1), SETS_10_TO_18,
              [2.16, 1.89, 1.75, 2.12, 2.02, 1.81, 2.12, 1.72, 1.64]),
        Claim("COMB3's stress, with 10 starts (mean)", "Tables 8.11 to 8.19",
              mean("stress", "comb3-proxscal-10"), near(0.15), SETS_10_TO_18,
              [0.04895, 0.05237, 0.05480, 0.06823, 0.07379, 0.07759, 0.08364, 0.08981, 0.09322]),
        Claim("COMB3 beats NLIM, but for the smallest set (share of instances)",
              "Tables 8.12 to 8.19",
              beats("comb3-proxscal-10", "proxscal"), NEARLY_ALWAYS, SETS_10_TO_18[1:],
              [0.8, 0.8, 1, 1, 1, 1, 1, 1]),
    ]),
    "large": Study("Large instances, with 10 starts", [
        Claim("DACN5's stress", "Table 8.20",
              mean("stress", "dacn5-10"), near(0.1), LARGE,
              [0.05525, 0.05584, 0.05497, 0.05583, 0.05607, 0.05634, 0.05645]),
        Claim("COMB5's stress", "Table 8.20",
              mean("stress", "comb5-proxscal-10"), near(0.1), LARGE,
              [0.05462, 0.05526, 0.05438, 0.05524, 0.05551, 0.05577, 0.05588]),
        Claim("NLIM beats DACN3 (share of runs)", "Table 8.20",
              beats("proxscal", "dacn3-10"), NEARLY_ALWAYS, LARGE, [1, 1, 0, 1, 1, 1, 1], 3),
        Claim("DACN4 beats NLIM", "Table 8.20",
              beats("dacn4-10", "proxscal"), NEARLY_ALWAYS, LARGE, [1] * 7, 3),
        Claim("COMB3 beats NLIM", "Table 8.20",
              beats("comb3-proxscal-10", "proxscal"), NEARLY_ALWAYS, LARGE, [1] * 7, 3),
        Claim("COMB4 beats DACN5 and COMB3", "Table 8.20",
              beats("comb4-proxscal-10", "dacn5-10", "comb3-proxscal-10"), NEARLY_ALWAYS,
              LARGE, [1] * 7, 3),
        Claim("COMB5 beats COMB4", "Table 8.20",
              beats("comb5-proxscal-10", "comb4-proxscal-10"), NEARLY_ALWAYS, LARGE, [1] * 7, 3),
        Claim("DACN5 takes about twice DACN4's time (ratio)", "Table 8.20",
              ratio("seconds", "dacn5-10", "dacn4-10"), near(0.5), LARGE,
              [1.99, 1.61, 1.76, 1.76, 1.88, 1.72, 2.03], 3),
    ]),
}
# fmt: on


# --- The open questions

INSTANCES = 5
REAL = ("eurodist", "lesmis", "iris")
NOISES = (0, 0.05, 0.1, 0.2, 0.4, 0.8)
EQUAL_SECONDS = 0.25

Data = dict[str, list[Problem]]  # by the heading of a row
Cell = Callable[[pd.DataFrame, pd.DataFrame], str]  # from a method's runs and the baseline's


@dataclass(frozen=True)
class Question:
    """A table with a row for each kind of data, and a column for each method."""

    title: str
    caption: str
    methods: Methods
    data: Callable[[bool], Data]
    cell: Cell
    baseline: str | None = None  # a method that has no column
    seeds: int = 3
    options: dict[str, Any] = field(default_factory=dict)

    def answer(self, compare: Compare, quick: bool) -> list[list[str]]:
        """The table's lines, the heading first."""
        data, seeds = self.data(quick), 1 if quick else self.seeds
        problems = [problem for some in data.values() for problem in some]
        runs = compare(problems, self.methods, seeds=seeds, **self.options)
        shown = [label for label in self.methods if label != self.baseline]
        lines = [["data", *shown]]
        for heading, some in data.items():
            rows = runs[runs["instance"].isin([problem.name for problem in some])]
            by_label = dict(list(rows.set_index(["instance", "seed"]).groupby("method")))
            base = by_label[self.baseline or shown[0]]
            lines.append([heading, *(self.cell(by_label[label], base) for label in shown)])
        return lines


def change(own: pd.DataFrame, base: pd.DataFrame) -> str:
    ratios = own["objective"] / base["objective"]
    if ratios.isna().any():
        return "failed"
    return f"{ratios.mean() - 1:+.2%} ({(ratios < 1 - TIE).sum()}/{len(ratios)})"


def recovery(own: pd.DataFrame, _: pd.DataFrame) -> str:
    errors = own["recovery_error"]
    return "failed" if errors.isna().any() else f"{errors.mean():.3f}"


def _usual(quick: bool) -> Data:
    sets: Sequence[str] = ("set1",) if quick else ("set1", "set7", "set8")
    data = {name: instances.load_set(name)[: 1 if quick else INSTANCES] for name in sets}
    return data | {name: [instances.load(name)] for name in REAL[: 1 if quick else None]}


def _planted(quick: bool) -> Data:
    seeds = range(1 if quick else 2 * INSTANCES)
    return {
        f"noise {noise:g}": [instances.planted(100, 5, noise, seed) for seed in seeds]
        for noise in NOISES[:: 2 if quick else 1]
    }


AUTO = {"auto 16x16": {"method": "auto", "lattice": 16}}
CELLS = "In brackets: in how many of the runs it is lower."
SEARCHES = ("anneal", "tabu")
QUESTIONS = [
    Question(
        "Does an uneven lattice give better maps?",
        f"The mean change in the objective against 256 even cells, with `auto` on both. {CELLS}",
        AUTO | {"256 adaptive sites": {"method": on_adaptive_sites, "size": 256}},
        _usual,
        change,
        "auto 16x16",
        seeds=1,
    ),
    Question(
        "Does it help to keep the parent point?",
        "The mean change in the objective against 16 x 16 cells, when the centres of their 64 "
        f"parents are added, and on a plain lattice of about as many sites. {CELLS}",
        AUTO
        | {"with parents (320)": {"method": with_parents, "side": 16}}
        | {"18x18 (324)": {"method": "auto", "lattice": 18}},
        _usual,
        change,
        "auto 16x16",
        seeds=1,
    ),
    Question(
        "Do simulated annealing and tabu search beat DACN?",
        "The mean change in the objective against DACN's best of 100 starts, on 16 x 16 cells. "
        f"They start from eight of DACN's maps, or from a random map. {CELLS}",
        {name: {} for name in ("dacn", *SEARCHES)}
        | {f"{n}, random": {"method": from_random_maps, "search": n} for n in SEARCHES},
        _usual,
        change,
        "dacn",
    ),
    Question(
        "Do they beat it in equal time?",
        f"The same, when each method is started again and again for {EQUAL_SECONDS} seconds.",
        {f"{name}, equal time": {"method": name} for name in ("dacn", *SEARCHES)},
        _usual,
        change,
        "dacn, equal time",
        seeds=1,
        options={"time_limit": EQUAL_SECONDS, "equal_time": True},
    ),
    Question(
        "Is a planted map recovered?",
        "The mean recovery error on 100 points of a plane, hidden in 5 dimensions: 0 is exact, and "
        "1 is unrelated. The noise is a share of the spread of a coordinate in the plane.",
        {
            "dacn": {},
            "dacn5": {"method": "dacn", "lattice": 32},
            "nlim": {},
            "comb": {},
            "auto": {},
        },
        _planted,
        recovery,
        seeds=1,
    ),
]
