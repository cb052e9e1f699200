"""MkDocs hooks: the pages that live outside docs/, and the references drawn from the code."""

import html
import inspect
import os
import re
from importlib import import_module
from pathlib import Path
from typing import Any

import typer
from mkdocs.structure.files import File, Files

from flexor.cli.main import app
from flexor.devices.drivers import known_drivers, load_driver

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
    drawn = {"commands.md": commands, "api.md": python_names, "drivers.md": drivers}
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
    found = typer.main.get_command(app).commands
    # What these two share is the reader's flags, which are listed once.
    shared = {_row(p) for p in found["studio"].params} & {_row(p) for p in found["train"].params}
    parts = []
    for name, command in found.items():
        rows = [_row(p) for p in command.params]
        reads = len(shared - set(rows)) <= 1  # a command may have its own flag of such a name
        parts += [f"## flexor {name}", _prose(command.help)]
        parts.append(_table([row for row in rows if not (reads and row in shared)]))
        if reads:
            parts.append("It also takes the [reader flags](#reader-flags).")
    reader = [row for row in map(_row, found["train"].params) if row in shared]
    return "\n\n".join([*parts, "## Reader flags", _table(reader)])


def _row(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        name = parameter.metavar or parameter.name.upper()
    else:
        flags = ", ".join(parameter.opts + parameter.secondary_opts)
        name = f"{flags} {parameter.metavar or ''}".strip()
    default = "" if parameter.default in (None, False, "") else f"Default: `{parameter.default}`."
    meaning = "Required. " * parameter.required + _prose(parameter.help or "")
    return f"| `{name}` | {meaning} {default} |"


def _prose(text: str) -> str:
    """Help is plain text, in which Markdown would take two dashes or a star for its own."""
    return html.escape(text, quote=False).replace("|", "\\|").replace("*", "\\*")


def _table(rows: list[str]) -> str:
    return "\n".join(["| Argument or flag | Meaning |", "|---|---|", *rows])


def python_names() -> str:
    parts = []
    for module in PUBLIC_MODULES:
        parts += [f"## {module}", *(f"::: {module}.{n}" for n in import_module(module).__all__)]
    return "\n\n".join(parts)


def drivers() -> str:
    parts = []
    for kind in ("amplifier", "hand"):
        parts.append(f"## {kind.capitalize()}s")
        for name in known_drivers(kind):
            driver = load_driver(kind, name)
            found = inspect.signature(driver).parameters.values()
            options = [
                f"`{it.name}`" if it.default in (None, "") else f"`{it.name}={it.default}`"
                for it in found
                if it.kind is it.KEYWORD_ONLY
            ]
            parts += [f"### {name}", inspect.getdoc(driver)]
            parts += [f"Options, with their defaults: {', '.join(options)}."] * bool(options)
    return "\n\n".join(parts)
