"""MkDocs hooks. Pages are written to be read on a git host, and these adapt them to the site.

- The checkpoints' cards, CONTRIBUTING.md and CHANGELOG.md, from outside docs/, become pages.
- Equations become MathML, which a browser draws with no script.
- `<!-- output of: COMMAND -->` and `<!-- files: GLOB -->` are filled in from the code itself.
- Each name in python.md gets a page, which mkdocstrings fills in from its docstrings.
"""

import io
import json
import os
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from public import Public, public_names

from globalvol.cli.main import main

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
OUTSIDE = [ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *ROOT.glob("checkpoints/*.md")]
API = {entry.page: entry for entry in public_names()}


def on_config(config: MkDocsConfig) -> None:
    (reference,) = (section["Reference"] for section in config.nav if "Reference" in section)
    for folder in ("functions", "classes"):
        pages = [{entry.name: page} for page, entry in API.items() if page.startswith(folder)]
        reference.append({f"Python {folder}": pages})


def on_files(files: Files, config: MkDocsConfig) -> None:
    for path in OUTSIDE:
        files.append(File(_address(path), str(ROOT), config.site_dir, config.use_directory_urls))
    for page, entry in API.items():
        files.append(File.generated(config, page, content=_api_page(entry)))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri in API:
        return markdown
    source = Path(page.file.abs_src_path)
    markdown = re.sub(r"\[([^][]+)\]\(([\w./-]+)(#.*?)?\)", lambda m: _link(source, m), markdown)
    if source.name == "python.md":
        markdown = re.sub(r"(?<!\[)`([\w.]+)`", _api_link, markdown)
    markdown = re.sub(r"```math\n(.+?)\n```", lambda m: _equation(m[1]), markdown, flags=re.DOTALL)
    markdown = re.sub(r"\$`(.+?)`\$", lambda m: f"<span>{convert(m[1])}</span>", markdown)
    markdown = re.sub(r"<!-- output of: (.+) -->", lambda m: _output(m[1]), markdown)
    return re.sub(r"<!-- files: (.+) -->", lambda m: _files(m[1]), markdown)


def _address(path: Path) -> str:
    return path.relative_to(DOCS if path.is_relative_to(DOCS) else ROOT).as_posix()


def _link(source: Path, link: re.Match[str]) -> str:
    """From page to page as they lie in the site. A link to code keeps only its text."""
    text, target, anchor = link[1], (source.parent / link[2]).resolve(), link[3] or ""
    if not target.exists():
        return link[0]  # for MkDocs to report
    if not (target.is_relative_to(DOCS) or target in OUTSIDE):
        return text
    relative = os.path.relpath(_address(target), Path(_address(source)).parent)
    return f"[{text}]({Path(relative).as_posix()}{anchor})"


def _api_page(entry: Public) -> str:
    options = {"heading": entry.name, "members": entry.methods}
    options["merge_init_into_class"] = entry.is_called
    return f"::: {entry.path}\n    options: {json.dumps(options)}\n"


def _api_link(code: re.Match[str]) -> str:
    """A name links to its page. A class's name may stand without its module's."""
    for page, entry in API.items():
        if code[1] == entry.name or (code[1][0].isupper() and entry.name.endswith(f".{code[1]}")):
            return f"[{code[0]}]({page})"
    return code[0]


def _equation(latex: str) -> str:
    return f'<div class="equation">{convert(latex, display="block")}</div>'


def _output(command: str) -> str:
    with redirect_stdout(io.StringIO()) as printed:
        try:
            main(shlex.split(command)[1:])
        except SystemExit as stop:  # argparse exits after its help
            if stop.code:
                raise
    return f"```text\n{printed.getvalue().strip()}\n```"


def _files(pattern: str) -> str:
    return "\n\n".join(
        f'```yaml title="{_address(path)}"\n{path.read_text(encoding="utf-8")}```'
        for path in sorted(ROOT.glob(pattern))
    )
