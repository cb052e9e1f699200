"""MkDocs hooks: the pages that live outside docs/, and the references drawn from the code."""

import html
import os
import re
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import Any

import typer
from mkdocs.structure.files import File, Files

import flexor
from flexor.cli.main import app

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
OUTSIDE = ("README.md", "CONTRIBUTING.md", "models/README.md")
PUBLIC_MODULES = ("flexor", "flexor.sklearn", "flexor.devices", "flexor.live", "flexor.errors")


def on_files(files: Files, config: Any) -> Files:
    for name in OUTSIDE:
        files.append(File.generated(config, name, content=(ROOT / name).read_text("utf-8")))
    licence = f"# Licence\n\n{(ROOT / 'LICENSE').read_text('utf-8')}"
    files.append(File.generated(config, "LICENSE.md", content=licence))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    name = page.file.src_uri
    drawn = {"commands.md": commands, "api.md": python_names}
    return f"{relink(markdown, name)}\n\n{drawn.get(name, str)()}"


def relink(markdown: str, name: str) -> str:
    """Links are written for the repository. On the site, docs/ and the root are one folder."""
    folder = ((ROOT if name in OUTSIDE else DOCS) / name).parent

    def moved(link: re.Match[str]) -> str:
        target = (folder / link[1]).resolve()
        on_site = target.relative_to(DOCS if DOCS in target.parents else ROOT)
        path = Path(os.path.relpath(on_site, Path(name).parent)).as_posix()
        return f"]({path}.md" if on_site.name == "LICENSE" else f"]({path}"

    return re.sub(r"\]\((?!http)([\w./-]+)(?=[#)])", moved, markdown)


def commands() -> str:
    """A flag that several commands share is explained once."""
    found = typer.main.get_command(app).commands
    rows = {name: {_row(p): p.opts[0] for p in it.params} for name, it in found.items()}
    reader = [row for row in rows["train"] if row in rows["studio"]]
    uses = Counter(row for own in rows.values() for row, flag in own.items() if flag[0] == "-")
    shared = [row for row, count in uses.items() if count > 1 and row not in reader]
    parts = []
    for name, own in rows.items():
        reads = len(set(reader) - set(own)) <= 1  # a command may have its own flag of such a name
        links = [f"[`{flag}`](#shared-flags)" for row, flag in own.items() if row in shared]
        links += ["[reader flags](#reader-flags)"] * reads
        alone = [row for row in own if row not in shared + reader * reads]
        parts += [f"## flexor {name}", _prose(found[name].help), _table(alone) * bool(alone)]
        parts += [f"Also: {', '.join(links)}."] * bool(links)
    return "\n\n".join(
        [*parts, "## Shared flags", _table(shared), "## Reader flags", _table(reader)]
    )


def _row(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        name = parameter.metavar or parameter.name.upper()
    else:
        flags = ", ".join(parameter.opts + parameter.secondary_opts)
        name = f"{flags} {parameter.metavar or ''}".strip()
    default = "" if parameter.default in (None, False, "") else f"Default: `{parameter.default}`."
    meaning = "Required. " * (parameter.required and name[0] == "-") + _prose(parameter.help or "")
    return f"| `{name}` | {meaning} {default} |"


def _prose(text: str) -> str:
    """Help is plain text, in which Markdown would take two dashes or a star for its own."""
    return html.escape(text, quote=False).replace("|", "\\|").replace("*", "\\*")


def _table(rows: list[str]) -> str:
    return "\n".join(["| | |", "|---|---|", *rows])


def python_names() -> str:
    parts = []
    for module in PUBLIC_MODULES:
        names = import_module(module).__all__
        own = (n for n in names if module == "flexor" or n not in flexor.__all__)
        parts += [f"## {module}", *(f"::: {module}.{name}" for name in own)]
    return "\n\n".join(parts)
