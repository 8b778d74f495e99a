"""Every sample in the manual runs, and every link within it leads somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

from qapviz.methods.table import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/**/*.md"), *ROOT.glob("models/*.md")])]
BLOCK = re.compile(r"(?:<!-- (slow|not run) -->\s*)?^```(python|sh)\n(.*?)^```", re.S | re.M)
RUN = ("", "slow") if os.environ.get("QAPVIZ_SLOW_SAMPLES") else ("",)


def name(page):
    return str(page.relative_to(ROOT))


def samples(page):
    return [(kind, code) for mark, kind, code in BLOCK.findall(page.read_text()) if mark in RUN]


@pytest.mark.parametrize("page", list(filter(samples, PAGES)), ids=name)
@pytest.mark.filterwarnings("ignore")
def test_the_samples_run(page, cli, monkeypatch):
    """Only what needs a shell gets a process of its own, since each takes seconds to load."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    matplotlib.use("agg")
    names = {"__name__": "__main__"}
    for language, code in samples(page):
        lines = code.replace("\\\n", " ").splitlines()
        if language == "python":
            exec(compile(code, name(page), "exec"), names)
        elif all(re.fullmatch(r"qapviz [^|<>$*;&]*", line) for line in lines):
            for line in lines:
                done = cli(*shlex.split(line, comments=True)[1:])
                assert done.code == 0, (line, done.err)
        else:
            subprocess.run(["bash", "-ec", code], check=True)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_every_method_is_described():
    text = "".join(
        (ROOT / f"docs/{page}.md").read_text() for page in ("methods", "heuristics", "choosing")
    )
    assert [method for method in METHODS if f"`{method}`" not in text] == []
