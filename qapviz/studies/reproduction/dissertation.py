"""The claims of R. Abbiw-Jackson, Discrete Optimization Models in Data Visualization (2004).

Published figures are means over the ten instances of each table. The protocols follow the text:

- Exact solves get no starting map, and QAP and QAPSE stay quadratic (sections 3.4 and 5.2). SCIP
  takes products, so the three models are timed on it.
- The IP heuristics are timed without reduction, which the dissertation does not have. Each block is
  solved to optimality, so their maps may come from the quicker native solver.
- NLIM is SPSS Proxscal, in COMB too (section 8.1). The text gives no stopping rule, so we take the
  numbers of Proxscal's defaults: 100 iterations, and a tolerance of 0.0001.
- A method that makes a single random start runs with several seeds.
"""

from math import nan
from typing import Any

from qapviz.studies.reproduction import variants
from qapviz.studies.reproduction.figures import (
    beats,
    descent_ratio,
    excess,
    ip_size,
    mean,
    ratio,
    solved_to_zero,
    ties,
)
from qapviz.studies.reproduction.rules import (
    ALWAYS,
    BETTER_ON_AVERAGE,
    EQUAL,
    MOSTLY,
    NEARLY_ALWAYS,
    NEVER,
    RARELY,
    RISING,
    SAME_SIGN,
    each_above,
    each_below,
    each_between,
    mean_between,
    near,
)
from qapviz.studies.reproduction.study import Claim, Set, Study

EXACT = {"method": "exact", "warm_start": False, "time_limit": 40}
PROXSCAL = {"iterations": 100, "tolerance": 1e-4}
HEURISTICS = ("ip", "ir", "irn", "irns")
SEEDS = 5
# A label means the same in every study, so that the studies share their runs.
ENTRANTS: dict[str, dict[str, Any]] = {
    **{name: {} for name in ("ls", "dac", "dacq", "dacn", "imp", "hga", "nlsm", "comb")},
    **{f"{name}-native": {"method": name, "solver": "native"} for name in HEURISTICS},
    **{f"{name}-unreduced": {"method": name, "reduce": False} for name in ("ip", "irn", "irns")},
    "ip-lp": {"method": variants.ip_by_lps},
    **{
        f"{name}-scip": EXACT | {"model": name, "solver": "scip", "lattice": 2}
        for name in ("qap", "qapse", "ip")
    },
    **{f"ip-highs-{n**2}": EXACT | {"model": "ip", "lattice": n} for n in (2, 4, 8)},
    "proxscal": {"method": "nlim", **PROXSCAL},
    "dacn5": {"method": "dacn", "lattice": 32},
    **{
        f"comb{level}-proxscal{suffix}": {
            "method": variants.dacn_then_nlim,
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
              [nan] * 2),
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
