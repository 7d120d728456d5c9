"""The index of results keeps up with the lectures and the library."""

import re
from operator import attrgetter
from pathlib import Path

import nbformat
import pytest

import mqsn

ROOT = Path(__file__).parents[2]
INDEX = (ROOT / "docs/results.md").read_text(encoding="utf-8")
RESULT = r"(?:Definition|Lemma|Theorem|Proposition|Corollary) \d[a-c]?\.\d+(?: \(.*?\))?"


def stated_in(path):
    text = "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")
    return re.findall(rf"^\*\*({RESULT})", text.replace("$", ""), flags=re.M)


def test_the_index_lists_exactly_the_results_of_each_lecture_in_order():
    stated = [(path.name, stated_in(path)) for path in sorted(ROOT.glob("lectures/*.ipynb"))]
    listed = [
        (re.search(r"\(\.\./lectures/(.+)\)", section)[1], re.findall(r"^\| (.+?) \|", section, flags=re.M)[1:])
        for section in INDEX.split("\n## ")[1:]
    ]
    assert listed == [(lecture, results) for lecture, results in stated if results]


@pytest.mark.parametrize("name", sorted(set(re.findall(r"`(.+?)`", INDEX)) - {"mqsn"}))
def test_a_name_in_the_index_is_in_the_library(name):
    assert name.split(".")[0] in mqsn.__all__
    attrgetter(name)(mqsn)
