import csv
import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from cli.running import fabgym, refusal
from leaderboard.entries import edit, scale_scores, submit
from markdown_it import MarkdownIt

from fabgym import Bounds, Reference
from fabgym.leaderboard.boards import read_boards

NAME = "=1|<img src=x onerror=top.hit=1> $a$ *b* `c` 名"
METHOD = '@SUM(A1) </td><script>top.hit=1</script> [a](b) ![c](d) _e_ \\| &amp; "f" {{ 7 * 7 }}'
SLUG = "1-img-src-x-onerror-top-hit-1-a-b-c"
LINK = 'https://example.invalid/a)"onclick="top.hit=1|<b>'

# Opens a page at a phone's width, clicks on headings, and writes down what it saw.
PROBE = """<iframe src="random-mdp/index.html" style="width: 375px" onload="
  const page = this.contentDocument, headings = page.querySelectorAll('#entries thead button');
  const names = () => [...page.querySelectorAll('#entries tbody th')].map((cell) => cell.textContent);
  const after = (column) => (headings[column].click(), names());
  document.querySelector('pre').textContent = JSON.stringify({
    orders: [names(), after(2), after(2), after(1)],
    hit: top.hit || 0,
    plot: page.querySelector('img').naturalWidth,
    styled: page.defaultView.getComputedStyle(page.querySelector('.scroll')).overflowX,
    width: page.documentElement.scrollWidth,
  })"></iframe><pre></pre>"""


@pytest.fixture(scope="module")
def entries(tmp_path_factory):
    folder = tmp_path_factory.mktemp("entries")
    submit(folder, name="myopic")
    submit(folder, "random-mdp", "myopic", NAME, "--method", METHOD, "--link", LINK)
    submit(folder, "random-mdp", "oobpi-ocba", "search", "--runs", 3)
    edit(submit(folder, name="edited"), lambda record: scale_scores(record, 0.5))
    assert fabgym("verify", folder).status == 1
    edit(submit(folder, name="old"), lambda record: record["task"].update(version=-1))
    submit(folder, "replacement", name=NAME)
    submit(folder, "wafer-probe", "always-retest", "infeasible alone")
    return folder


@pytest.fixture(scope="module")
def site(entries, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    assert fabgym("leaderboard", entries, "--out", folder).status == 0
    return folder


def test_equal_scores_share_a_rank_and_doubtful_entries_have_none(entries):
    board, other, unranked = read_boards(entries)
    assert unranked.best is None
    assert [(entry.record.name, entry.row.rank, entry.row.flag) for entry in board.entries] == [
        ("search", 1, None),
        (NAME, 2, None),
        ("myopic", 2, None),
        ("edited", None, "failed verification"),
    ]
    assert [(each.version, each.best.record.name) for each in board.other_versions] == [(-1, "old")]
    optimum = fabgym("bounds", "random-mdp", "--json").json["optimum"]
    assert board.entries[2].row.gap == pytest.approx(board.entries[2].record.mean / optimum - 1)
    assert "sbpi" in board.missing and "myopic" not in board.missing
    assert [each.entries[0].stamp.level for each in (board, other)] == ["re-simulated", "not verified"]


def test_a_bound_for_a_rule_is_not_drawn_for_a_namesake(entries):
    board = read_boards(entries)[0]
    line = Reference("for rules", "lower", 1.0, "", policies=("myopic", "search"))
    board = type(board)(board.facts.replace(bounds=Bounds((line,))), board.entries)
    assert board.bounds.references[0].policies == ("myopic",)


def test_submitters_text_stays_text_in_markdown(site):
    parser = MarkdownIt().enable(["table", "strikethrough"])
    for page, texts in {"README.md": [NAME], "random-mdp/README.md": [NAME, METHOD]}.items():
        tokens = parser.parse((site / page).read_text(encoding="utf-8"))
        parts = [part for token in tokens for part in token.children or []]
        assert {part.type for part in parts} == {"text", "link_open", "link_close"}
        assert set(texts) <= {part.content for part in parts}


def test_submitters_text_stays_text_in_html_svg_and_csv(site):
    for path in site.rglob("*.html"):
        page = path.read_text(encoding="utf-8")
        assert "<img src=x" not in page and "<script>" not in page and '"onclick' not in page
    assert METHOD in html.unescape((site / "random-mdp/index.html").read_text(encoding="utf-8"))
    assert NAME in {node.text for node in ElementTree.parse(site / "random-mdp/plot.svg").iter()}
    rows = list(csv.DictReader((site / "random-mdp/results.csv").read_text(encoding="utf-8").splitlines()))
    assert (rows[1]["name"], rows[1]["method"]) == (f"'{NAME}", f"'{METHOD}")


def test_the_site_refers_to_nothing_outside_it_but_the_submitters_link(site):
    for page in site.rglob("*.html"):
        for address in re.findall(r'(?:src|href)="([^"]*)"', page.read_text(encoding="utf-8")):
            assert html.unescape(address) in (LINK, "data:,") or (page.parent / address).is_file()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_in_a_browser(site, tmp_path):
    probe = shutil.copytree(site, tmp_path / "site") / "probe.html"
    probe.write_text(PROBE)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", probe.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=240, check=True).stdout
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1]))
    ranked = ["search", NAME, "myopic", "edited"]
    worst_first = [NAME, "myopic", "search", "edited"]
    assert seen["orders"] == [ranked, ranked, worst_first, [NAME, "edited", "myopic", "search"]]
    assert seen["hit"] == 0 and seen["plot"] > 0 and seen["styled"] == "auto" and seen["width"] <= 375


def test_check_notices_tables_that_do_not_match(entries, tmp_path):
    folder = shutil.copytree(entries, tmp_path / "entries")
    command = ("leaderboard", folder, "--out", folder)
    assert [fabgym(*command, flag).status for flag in ("--check", "--tables", "--check")] == [1, 0, 0]
    assert not list(folder.rglob("*.html"))
    edit(folder / "replacement" / SLUG, lambda record: scale_scores(record, 1.1))
    result = fabgym(*command, "--check")
    assert result.status == 1 and "replacement/README.md: does not match" in result.err


def test_two_entries_of_one_name_and_no_entries_are_refused(entries, tmp_path):
    assert "holds no submission.json" in refusal("leaderboard", tmp_path, "--out", tmp_path)
    for name in "ab":
        shutil.copytree(entries / "replacement" / SLUG, tmp_path / name)
    assert "has the same name and task" in refusal("leaderboard", tmp_path, "--out", tmp_path)
