import numpy as np
import pandas as pd
import pytest

import qapviz as qv
from qapviz.cli.commands.reproduce import STUDY_HELP
from qapviz.studies import plan
from qapviz.studies.reproduction import figures, report, rules
from qapviz.studies.reproduction.dissertation import ENTRANTS, STUDIES
from qapviz.studies.reproduction.study import Claim, Set, Study

CLAIMS = [claim for study in STUDIES.values() for claim in study.claims]


def serial(problems, methods):
    return qv.compare(problems, methods, threads=1)


def test_the_published_figures_pass_their_own_rules():
    for claim in CLAIMS:
        published = np.array(claim.published)
        assert len(published) == len(claim.sets), claim.text
        assert claim.rule.holds(published, published), claim.text


def test_the_declarations_agree():
    used = {method for claim in CLAIMS for method in claim.figure.methods}
    assert used == {entrant.label for entrant in plan.as_entrants(ENTRANTS, {}, None)}
    assert all(name in STUDY_HELP for name in STUDIES)
    assert all(study.shrunk().claims for study in STUDIES.values())


@pytest.mark.parametrize(
    ("rule", "ours"),
    [
        (rules.near(0.1), [1, 2.3]),
        (rules.each_above(1), [1, 2]),
        (rules.each_between(0, 0.07), [0.01, 0.08]),
        (rules.NEARLY_ALWAYS, [1, 0.5]),
        (rules.RISING, [2, 2]),
        (rules.SAME_SIGN, [1, -1]),
        (rules.EQUAL, [1, 3]),
        (rules.ALWAYS, [1, 0.9]),
        (rules.NEVER, [0, 0.1]),
    ],
)
def test_each_rule_can_fail(rule, ours):
    assert not rule.holds(np.array(ours), np.array([1, 2]))


def test_figures():
    def table(*objectives):
        return pd.DataFrame({"objective": objectives, "stress": np.divide(objectives, 100)})

    a, b = table(1e-30, 10, 10, 30), table(1e-25, 10 + 1e-12, 20, 20)
    assert figures.beats("a", "b").value(a, b) == 0.25
    assert figures.beats("a", "b", "c").value(a, b, a) == 0
    assert figures.ties("a", "b").value(a, b) == 0.5
    assert figures.solved_to_zero("a").value(a) == 0.25
    assert figures.excess("a", "b").value(table(10, 30), table(10, 20)) == 0.25
    assert figures.ip_size("variables", 4).value(Set(5, 2)) == 5 * 4 + 10 * 16


def test_a_study_judges_from_real_runs():
    sets = [Set(8, 3, 2), Set(9, 3, 2, "sammon")]
    means = [np.mean([qv.solve(p, "dacn").stress for p in one.problems()]) for one in sets]
    stress = figures.mean("stress", "dacn")
    claims = [
        Claim("True", "Here", stress, rules.near(1e-9), sets, means),
        Claim("False", "Here", stress, rules.near(0.1), sets, [means[0], 2 * means[1]]),
        Claim("Failed", "Here", figures.mean("stress", "ls"), rules.near(1), sets[:1], [1]),
        Claim("Cut", "Here", figures.mean("stress", "dac"), rules.each_above(0), sets[:1], [1]),
    ]
    entrants = {"dacn": {}, "ls": {"lattice": 2048}, "dac": {"starts": 10**6, "time_limit": 0.01}}
    with pytest.warns(UserWarning, match="failed"):
        findings = Study("Title", claims).run(entrants, serial)
    assert [finding.holds for finding in findings] == [True, False, None, True]
    text = report.report("Title", findings)
    assert "[DIFFERS] False" in text
    assert text.endswith("*")
    assert report.tally(findings).startswith("Of 4 claims: 2 hold, 1 differ, 1 not judged")


def test_an_interrupted_study_gives_no_verdict():
    study = STUDIES["imp"].shrunk()
    assert study.run(ENTRANTS, lambda problems, methods: pd.DataFrame()) is None
