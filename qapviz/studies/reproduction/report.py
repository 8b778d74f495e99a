"""Findings as text: our figures under the published ones, and a verdict."""

import math
import textwrap
from collections.abc import Iterable

from qapviz.errors import counted
from qapviz.studies.reproduction.study import Finding
from qapviz.studies.standings import LINE_WIDTH, aligned

VERDICTS = {True: "holds", False: "DIFFERS", None: "not judged"}
INDENT = " " * 4


def report(title: str, findings: Iterable[Finding]) -> str:
    return "\n\n".join([f"{title}\n{'=' * len(title)}", *map(_finding, findings)])


def table(title: str, caption: str, lines: list[list[str]]) -> str:
    body = aligned([[*line, ""] for line in lines])
    text = [title, "=" * len(title), "", textwrap.fill(caption, LINE_WIDTH), ""]
    return "\n".join([*text, *(INDENT + line for line in body)])


def tally(findings: list[Finding]) -> str:
    verdicts = [finding.holds for finding in findings]
    unjudged = f", {verdicts.count(None)} not judged for lack of finished runs" * (None in verdicts)
    return (
        f"Of {counted(len(verdicts), 'claim')}: {verdicts.count(True)} hold, "
        f"{verdicts.count(False)} differ{unjudged}."
    )


def _finding(finding: Finding) -> str:
    claim = finding.claim
    spell = claim.figure.form.format
    ours = [
        "failed" if math.isnan(value) else spell(value) + "*" * cut
        for value, cut in zip(finding.ours, finding.cut_short, strict=True)
    ]
    table = [
        ["m, r", *(f"{one.m}, {one.r}" for one in claim.sets), ""],
        ["published", *("-" if math.isnan(x) else spell(x) for x in claim.published), ""],
        ["ours", *ours, ""],
    ]
    counts = counted(min(one.instances for one in claim.sets), "instance")
    seeds = f", with {claim.seeds} seeds each" * (claim.seeds > 1)
    runs = f"; {counts} a set{seeds}" if claim.figure.methods else ""
    how = f"{claim.source}{runs}. Holds if {claim.rule.text}."
    if any(finding.cut_short):
        how += " A * marks a set with runs that were stopped at their time limit."
    head = textwrap.fill(f"[{VERDICTS[finding.holds]}] {claim.text}", LINE_WIDTH)
    body = [*textwrap.wrap(how, LINE_WIDTH - len(INDENT)), *aligned(table)]
    return "\n".join([head, *(INDENT + line for line in body)])
