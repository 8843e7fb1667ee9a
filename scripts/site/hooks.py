"""Makes a site of pages that are written to be read on GitHub. mkdocs.yml names this file."""

import logging
import os
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
CONTRIBUTING = ROOT / "CONTRIBUTING.md"  # the one page that is kept outside docs/

_LINK = re.compile(r"(```.*?```|`[^`\n]*`)|(?<!!)\[([^\]]*)\]\((?!\w+:|#)([^)#]+)(#[^)]*)?\)", re.DOTALL)
_LISTED = re.compile(r"^(##+) (.*)|^\| \[([^\]]*)\]\(([^)]*)\)", re.MULTILINE)
_REMOTE = re.compile(r"""(?:\bsrc=|<link\b[^>]*\bhref=)["']((?:\w+:)?//[^"']*)""")
_BLOCK_TAG = re.compile(r"<(ol|ul|li|pre|tr)\b")

log = logging.getLogger("mkdocs.hooks")  # a warning fails the build


def on_config(config: MkDocsConfig) -> None:
    """The navigation is the front page's headings, and the link that begins each row of its tables."""
    navigation: list[Any] = [{"Home": "README.md"}]
    open_sections = [navigation]
    for level, heading, title, target in _LISTED.findall((DOCS / "README.md").read_text("utf-8")):
        if heading:
            pages: list[Any] = []
            open_sections[len(level) - 1 :] = [pages]
            open_sections[-2].append({heading: pages})
        else:
            open_sections[-1].append({title: target.removeprefix("../")})
        if target == "api.md":
            open_sections[-1] += [{package: f"api/{package}.md"} for package in _public_names()]
    config.nav = navigation


def on_files(files: Files, config: MkDocsConfig) -> None:
    files.append(File.generated(config, CONTRIBUTING.name, abs_src_path=str(CONTRIBUTING)))
    for package, names in _public_names().items():
        entries = (_api_entry(package, name) for name in names)
        files.append(
            File.generated(config, f"api/{package}.md", content=f"# {package}\n\n{''.join(entries)}")
        )


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, **_: Any) -> str:
    """Send the links that cross the edge of docs/ to where they belong."""
    if page.file.abs_src_path is None:
        return markdown
    if page.file.src_uri == "api.md":
        for package in _public_names():
            markdown = markdown.replace(f"| `{package}` |", f"| [`{package}`](api/{package}.md) |")
    source, folder = Path(page.file.abs_src_path), (DOCS / page.file.src_uri).parent

    def relinked(link: re.Match[str]) -> str:
        code, text, path, anchor = link.groups("")
        if code:
            return code
        target = (source.parent / path).resolve()
        if target == CONTRIBUTING:
            target = DOCS / target.name
        if target.is_relative_to(DOCS):
            return f"[{text}]({Path(os.path.relpath(target, folder)).as_posix()}{anchor})"
        if not (target.exists() and target.is_relative_to(ROOT)):
            log.warning(f"{page.file.src_uri} links to {path}, which is not in the repository")
            return text
        place, repository = target.relative_to(ROOT).as_posix(), config.extra["repository"]
        return f"[{text}]({repository}/{place}{anchor})" if repository else f"{text} (`{place}`)"

    return _LINK.sub(relinked, markdown)


def on_page_content(html: str, page: Page, **_: Any) -> None:
    """MkDocs is stricter than GitHub about blank lines and indents, and would run such a list together."""
    if page.file.abs_src_path is not None:
        on_github = MarkdownIt().enable("table").render(page.markdown or "")
        if Counter(_BLOCK_TAG.findall(html)) != Counter(_BLOCK_TAG.findall(on_github)):
            log.warning(
                f"{page.file.src_uri} has other lists, table rows or code blocks here than on GitHub."
                " Put a blank line before each list and table, and indent by four spaces within a list"
            )


def on_post_page(output: str, page: Page, **_: Any) -> None:
    for address in _REMOTE.findall(output):
        log.warning(f"{page.file.src_uri} loads {address} from another host")


def _public_names() -> dict[str, list[str]]:
    """By the package whose page lists them."""
    names = defaultdict(list)
    for line in (ROOT / "tests/interface.txt").read_text("utf-8").splitlines():
        if " " not in line:
            root, *modules, _ = line.split(".")
            names[".".join([root, *modules[:1]]) if root == "fabgym" else root].append(line)
    return names


def _api_entry(package: str, name: str) -> str:
    # griffe reads the source without importing it, and so knows the baselines by their folder.
    source = re.sub(r"^fabgym_baselines", "baselines", name)
    heading = name.removeprefix(f"{package}.")
    return f"::: {source}\n    options: {{heading: {heading}, toc_label: {heading}}}\n\n"
