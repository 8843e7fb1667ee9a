"""Results as data frames, Markdown, LaTeX, HTML and vector plots."""

import html
import random
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from cli.running import fabgym as command
from cli.running import refusal
from markdown_it import MarkdownIt

import fabgym
from fabgym.core import plots
from fabgym.scoring.tables import Page, TextTable

PIECES = [*"\\`*_{}[]()<>#+-.!|~$&%^:@ a1é\n", "--", "<b>", "&amp;", "www.a.b", "http://a.b", "1. ", "- "]


@pytest.fixture(scope="module")
def report():
    return fabgym.benchmark("wafer-probe", ["never-retest", "always-retest"], horizon=100, replications=3)


def awkward_pages():
    dice = random.Random(0)
    for _ in range(300):
        text = " ".join("".join(dice.choices(PIECES, k=dice.randint(1, 6))).split()) or "a"
        yield text, Page("title", {"main": TextTable((text, "n"), [(text, "1")], caption=text)}, [text])


def test_text_stays_text_in_markdown_and_html():
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    for text, page in awkward_pages():
        for rendered in parser.render(page.markdown()), page.html():
            found = re.findall(r"<(?:p|th|td)(?: [^>]*)?>([^<]*)</", rendered)
            assert list(map(html.unescape, found)) == [text, text, "n", text, "1", text], page.markdown()


def test_text_stays_text_in_latex():
    words = {
        "backslash": "\\",
        "asciitilde": "~",
        "asciicircum": "^",
        "less": "<",
        "greater": ">",
        "bar": "|",
    }
    token = re.compile(r"\\text([a-z]+)\{\}|\\([#$%&_{}])|\{([\[\]*`]?)\}|([^\\#$%&_{}~^<>|\[*`])")
    for text, page in awkward_pages():
        lines = [line for line in page.latex().splitlines() if not line.startswith("%")]
        cell = lines[4].removesuffix(r" & 1 \\")
        assert len(lines) == 7 and not token.sub("", cell) and "--" not in cell
        assert "".join(words.get(word, "") + "".join(rest) for word, *rest in token.findall(cell)) == text


def test_a_latex_table_has_true_minus_signs():
    assert TextTable(("a_b", "n"), [("-1", "-0.5 ± 0.1")]).latex().splitlines() == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"a\_b & n \\",
        r"\midrule",
        r"-1 & $-$0.5 $\pm$ 0.1 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_a_report_in_every_form(report):
    frame, best = report.to_frame(), report["never-retest"]
    assert frame.loc["never-retest", ["rank", "mean", "half_width"]].tolist() == [
        1,
        best.mean,
        best.half_width,
    ]
    assert frame.loc["always-retest", "flag"] == "infeasible"
    assert frame["retests"].tolist() == [row.metrics["retests"] for row in report]
    assert report.to_frame("references")["value"].tolist() == [
        each.value for each in report.bounds.references
    ]
    assert "| always-retest | infeasible |" in report.to_markdown()
    assert "& always-retest & infeasible &" in report.to_latex()
    assert ">infeasible</td>" in report._repr_html_()
    with pytest.raises(fabgym.InputError, match="did you mean 'ranking'"):
        report.to_latex("rankings")


def test_a_score_in_every_form():
    score = fabgym.evaluate("criss-cross-il", horizon=200.0, replications=3)
    assert score.to_frame().loc["wip", ["mean", "half_width"]].tolist() == [score.mean, score.half_width]
    name, kpis = next(iter(score.breakdowns["tool_groups"].items()))
    busy = kpis["utilization"]
    assert score.to_frame("tool_groups").loc[name].tolist() == [busy.mean, busy.half_width]
    assert f"| {name} | {busy} |" in score.to_markdown("tool_groups")
    assert f">{busy}</td>" in score._repr_html_()


def test_a_flag_is_in_the_table_itself():
    score = fabgym.evaluate("wafer-probe", "always-retest", horizon=100, replications=2)
    assert r"flag & infeasible \\" in score.to_latex()
    assert set(score.to_frame()["flag"]) == {"infeasible"}


def test_the_commands_print_markup():
    assert (
        "| 1 | myopic |"
        in command("benchmark", "random-mdp", "--agent", "myopic", "--format", "markdown").out
    )
    assert "\npolicy\\_accuracy & " in command("simulate", "random-mdp", "--format", "latex").out


def test_pandas_is_an_extra(report, monkeypatch):
    code = "import sys, fabgym; fabgym.Comparison, fabgym.lot_table; print('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(fabgym.InputError, match=r"pip install 'fabgym\[pandas\]'"):
        report.to_frame()


def test_plots_come_as_svg_and_pdf_and_are_the_same_each_time(tmp_path):
    def files():
        figure = plots.new_figure(1, 1)
        figure.suptitle("a")
        with fabgym.plot_formats("pdf", "svg") as copies:
            plots.save(figure, tmp_path / "results.png")
        return [path.read_bytes() for path in copies]

    svg, pdf = files()
    assert ElementTree.fromstring(svg).tag.endswith("svg")
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf
    assert files() == [svg, pdf]
    plots.save(plots.new_figure(1, 1), tmp_path / "later.png")
    assert not (tmp_path / "later.svg").exists()


def test_a_users_pdf_is_replaced_only_if_they_name_it(report, tmp_path):
    paper = tmp_path / "results.pdf"
    paper.write_bytes(b"%PDF mine")
    assert "not a file that fabgym wrote" in refusal("benchmark", "fab2", "--out", tmp_path, "--plots", "pdf")
    assert (list(tmp_path.iterdir()), paper.read_bytes()) == ([paper], b"%PDF mine")
    report.plot(paper)
    assert paper.read_bytes().startswith(b"%PDF-1")
    with pytest.raises(fabgym.InputError, match="unknown plot format 'docx'"):
        report.plot(tmp_path / "results.docx")
