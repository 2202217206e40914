"""Write the pages of the reference, nbs/reference/*.qmd, from the docstrings of all public names.

`make docs` runs this. The pages are not committed, so they cannot fall behind the code.
"""

import doctest
import inspect
import json
import pkgutil
import re
import textwrap
from collections.abc import Iterable
from importlib import import_module
from itertools import groupby
from pathlib import Path
from string import Formatter
from types import ModuleType
from typing import Any, NamedTuple

import click
from docstring_parser.numpydoc import NumpydocParser, Section

import celllts
from celllts.core.notices import Notice

FOLDER = Path(__file__).parent.parent / "nbs/reference"
TOPICS = {  # a page's title and description, and the modules whose names it holds; the first match counts
    "plots": ("Plots", "Cellmaps, and plots that check a fit", ("plot",)),
    "files": ("Files", "Reading a table, and loading a saved model", ("files", "estimators.loading")),
    "pooling": ("Pooling", "Combining the results from several completed tables", ("estimators.pooling",)),
    "datasets": ("Data sets", "The table of the case studies", ("datasets",)),
    "metrics": ("Metrics", "Scores of prediction and of robustness", ("metrics", "method.breakdown")),
    "warnings": ("Warnings and errors", "What the package says when something is amiss", ("core",)),
    "commands": ("Commands", "The options of the command line", ("cli",)),
    "stages": ("The method's stages", "Each step of cellLTS, as a function on arrays", ("method",)),
    "studies": ("The studies", "Case studies and simulations, to rerun or to extend", ("studies",)),
}
# These have no underscore only because other folders call them.
INTERNAL = {"check_flag_counts", "cells_to_check", "fit_to_sample", "examination", "examined", "unfilled_columns"}
LINE = 92  # characters: a longer signature is wrapped
PARSER = NumpydocParser()
PARSER.add_section(Section("Examples", "examples"))  # doctest tells their code from their prose
RUBRIC = "[{}]{{.rubric}}"  # a title that stays out of the table of contents
TITLES = {"param": "Parameters", "attribute": "Attributes", "see_also": "See also"}


class Entry(NamedTuple):
    name: str
    thing: Any
    home: ModuleType  # the shortest path by which it is imported

    @property
    def module(self) -> ModuleType:
        """Where it is defined."""
        defined = inspect.isfunction(self.thing) or inspect.isclass(self.thing)
        return import_module(self.thing.__module__) if defined else self.home

    @property
    def page(self) -> str:
        module = self.module.__name__.removeprefix("celllts.")
        own = "Summary" if module in ("estimators.inference", "estimators.selection") else self.name
        return next((page for page, (*_, modules) in TOPICS.items() if module.startswith(modules)), own)

    @property
    def address(self) -> str:
        return f"{self.page}.html" + f"#{self.name}" * (self.page != self.name)


def entries() -> list[Entry]:
    """Every name that a cell marked `#| export` promises."""
    names = sorted((module.name for module in pkgutil.walk_packages(celllts.__path__, "celllts.")), key=len)
    found: dict[str, Entry] = {}
    for home in [celllts, *map(import_module, names)]:
        for name in getattr(home, "__all__", []):
            found.setdefault(name, Entry(name, getattr(home, name), home))
    return sorted(found.values(), key=lambda entry: (entry.page != entry.name, entry.name.lower()))


def methods(thing: Any) -> dict[str, Any]:
    """The public methods that this package gives a class, `fit` first."""
    members = inspect.getmembers(thing, inspect.isfunction) if inspect.isclass(thing) else []
    ours = {name: method for name, method in members if method.__module__.startswith("celllts")}
    public = [name for name in ours if not name.startswith("_") and name not in INTERNAL]
    return {name: ours[name] for name in sorted(public, key=lambda name: name != "fit")}


def docstring(entry: Entry) -> str:
    if isinstance(entry.thing, click.Command):
        return "The program `celllts`, as a click command. Each section below is the help of one of its commands."
    if entry.page == "studies" and not callable(entry.thing):
        return f"{entry.home.__doc__}. This is a `Study` of {len(entry.thing.tasks):,} tasks, whose results are stored."
    text = inspect.getdoc(entry.thing) or ""
    return "" if text.startswith(f"{entry.name}(") else text  # Python's stand-in for a record's missing docstring


def signature(name: str, thing: Any) -> str:
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()]
    text = re.sub(r"\d+\.\d{9,}", lambda number: f"{float(number[0]):.4g}", str(inspect.Signature(parameters)))
    text = re.sub(r"^\(self(, )?", "(", text)
    if len(name + text) > LINE:
        inside = textwrap.fill(
            text[1:-1], LINE, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
        )
        text = f"(\n{inside},\n)"
    return name + text


def code(text: str, language: str = "python") -> str:
    return f"```{language}\n{text.strip()}\n```"


def definition(term: str, text: str) -> str:
    return f"{term}\n:   " + (text or "&nbsp;").replace("\n", "\n    ")


def item(meta: Any) -> str:
    """A parameter, an attribute, a result or an exception."""
    name = getattr(meta, "arg_name", None) or getattr(meta, "return_name", None)
    default = f", default={meta.default}" if getattr(meta, "default", None) else ""
    return definition(f"**{name}** " * bool(name) + f"`{meta.type_name}{default}`{{.type}}", meta.description)


def examples(text: str) -> str:
    """Prose, and each run of statements as one block with its outputs."""
    parts = [part for part in doctest.DocTestParser().parse(text) if part]
    blocks = []
    for is_prose, run in groupby(parts, lambda part: isinstance(part, str)):
        joined = "".join(map(str if is_prose else statement, run))
        blocks.append(joined if is_prose else code(joined))
    return "\n\n".join(blocks)


def statement(example: Any) -> str:
    """With its output as a comment, so that the block can be copied and run."""
    return example.source + "".join(f"#> {line}\n" for line in example.want.splitlines())


def described(text: str, heading: str) -> str:
    """A numpydoc docstring as Markdown. `heading` is the format of its sections' titles."""
    parsed = PARSER.parse(text)
    parts = [parsed.short_description or "", parsed.long_description or ""]
    parts = [("\n\n" if parsed.blank_after_short_description else "\n").join(parts)]
    for key, metas in groupby(parsed.meta, lambda meta: meta.args[0]):
        parts.append(heading.format(TITLES.get(key, key.capitalize())))
        for meta in metas:
            body = meta.description or ""
            body = re.sub(r"(?m)^(\w+) : ", r"- `\1`: ", body) if key == "see_also" else body
            parts.append(item(meta) if hasattr(meta, "type_name") else examples(body) if key == "examples" else body)
    return "\n\n".join(parts)


def notebook_of(module: ModuleType) -> str:
    return re.findall(r"File to edit: \S*?nbs/(\S+\.ipynb)", Path(str(module.__file__)).read_text(encoding="utf-8"))[0]


def declaration(entry: Entry) -> str:
    """How it is imported and called. A record whose docstring has no attributes shows its fields."""
    name, thing, home = entry
    text = f"from {home.__name__} import {name}\n\n"
    if inspect.isfunction(thing) or hasattr(thing, "set_params"):
        return code(text + signature(name, thing))
    shows_fields = inspect.isclass(thing) and "Attributes\n---" not in docstring(entry)
    if shows_fields and (fields := re.findall(r"(?m)^    [a-zA-Z]\w*: .*[^,\n]$", inspect.getsource(thing))):
        text += "\n".join([f"class {name}:", *fields])
    return code(text)


def body(entry: Entry, heading: str) -> list[str]:
    source = f"[Explanation and source](../{notebook_of(entry.module)}){{.source}}"
    return [declaration(entry), source, described(docstring(entry), heading)]


def section(entry: Entry) -> list[str]:
    """An entry on a page that it shares with others."""
    parts = [f"## `{entry.name}` {{#{entry.name} .entry}}", *body(entry, RUBRIC)]
    if own := methods(entry.thing):
        listed = (definition(f"`{signature(*pair)}`", inspect.getdoc(pair[1]) or "") for pair in own.items())
        parts += [RUBRIC.format("Methods"), *listed]
    return parts


def summary_line(text: str) -> str:
    return " ".join(text.split("\n\n")[0].split())


def class_page(entry: Entry) -> list[str]:
    own = methods(entry.thing)
    rows = [f"| [`{name}`](#{name}) | {summary_line(inspect.getdoc(method) or '')} |" for name, method in own.items()]
    parts = [*body(entry, "## {}"), "## Methods", "\n".join(["| Method | What it does |", "|--|-----|", *rows])]
    inherited = ["get_params", "set_params", "fit_transform", "set_output", "get_feature_names_out"]
    if inherited := [f"`{name}`" for name in inherited if hasattr(entry.thing, name)]:
        parts.append(f"It also has scikit-learn's {', '.join(inherited[:-1])} and {inherited[-1]}.")
    for name, method in own.items():
        parts += [f"## `{name}` {{#{name} .entry}}", code(signature(f"{entry.name}.{name}", method))]
        parts.append(described(inspect.getdoc(method) or "", RUBRIC))
    return parts


def parameter_page(estimators: Iterable[Entry]) -> list[str]:
    """Each parameter once, with the estimators that take it."""
    takers: dict[str, dict[str, list[str]]] = {}
    for entry in estimators:
        for meta in PARSER.parse(docstring(entry)).params:
            if meta.args[0] == "param":
                takers.setdefault(meta.arg_name, {}).setdefault(item(meta), []).append(f"`{entry.name}`")
    parts = []
    for name, versions in sorted(takers.items()):
        parts.append(f"## `{name}` {{#{name} .entry}}")
        parts += [f"{text}\\\n    Taken by {', '.join(names)}." for text, names in versions.items()]
    return parts


def notices(base: type[Notice] = Notice) -> list[Any]:
    below = [kind for kind in base.__subclasses__() if kind.__module__.startswith("celllts.")]
    return [found for kind in below for found in [kind, *notices(kind)]]


def wording(kind: Any) -> str:
    """A notice's template, with the names of its fields in angle brackets."""
    pieces = Formatter().parse(f"{kind.cause} {kind.remedy}")
    return "".join(re.sub(r"([^\w\s.,])", r"\\\1", text) + f"*⟨{field}⟩*" * bool(field) for text, field, *_ in pieces)


def notice_sections() -> list[str]:
    parts = []
    for title, category, caught in [("warnings", Warning, "DataWarning"), ("errors", ValueError, "ValueError")]:
        parts += [
            f"## The messages of {title}",
            f"Catch these as `{caught}`. The names of the subclasses appear in Python's output, and may change from "
            "release to release. Words in angle brackets stand for facts about your table.",
        ]
        kinds = [kind for kind in notices() if issubclass(kind, category)]
        kinds = [kind for kind in kinds if category is ValueError or ".files." not in kind.__module__]  # only noted
        parts += [definition(f"**{kind.__name__}**", wording(kind)) for kind in sorted(kinds, key=lambda k: k.__name__)]
    return parts


def command_sections(program: Any) -> list[str]:
    top, parts = click.Context(program, info_name="celllts", terminal_width=100), []
    for name in program.list_commands(top):
        command = program.get_command(top, name)
        text = command.get_help(click.Context(command, top, name))
        parts += [f"## `celllts {name}` {{#{name} .entry}}", code(text, "text")]
    return parts


def pages() -> dict[str, str]:
    """The text of each page, by its name."""
    public = entries()
    classes = [entry for entry in public if entry.page == entry.name]
    heads = {entry.name: (entry.name, "") for entry in classes} | {page: topic[:2] for page, topic in TOPICS.items()}
    heads["parameters"] = "Parameters", "Every parameter of the estimators, from A to Z"
    parts: dict[str, list[str]] = {page: [] for page in heads}
    for entry in public:
        parts[entry.page] += class_page(entry) if entry in classes else section(entry)
    parts["parameters"] += parameter_page(classes)
    parts["warnings"] += notice_sections()
    parts["commands"] += command_sections(import_module("celllts.cli").main)
    return {page: "\n\n".join([front_matter(*heads[page]), *parts[page]]) + "\n" for page in heads}


def front_matter(title: str, description: str) -> str:
    lines = [f"title: {json.dumps(title)}", *[f"description: {json.dumps(description)}"] * bool(description)]
    return "\n".join(["---", *lines, "body-classes: reference", "---"])


def addresses() -> dict[str, str]:
    """Where a name in backticks leads. Names that are also common words or variables lead nowhere."""
    found = {}
    for entry in entries():
        found[f"{entry.home.__name__}.{entry.name}"] = entry.address
        found[f"{entry.home.__name__}.{entry.name}".removeprefix("celllts.")] = entry.address
        if entry.page not in ("stages", "studies", "commands") and entry.name != "path":
            found[entry.name] = entry.address
        if entry.page == entry.name:
            found |= {f"{entry.name}.{name}": f"{entry.address}#{name}" for name in methods(entry.thing)}
    return found


if __name__ == "__main__":
    for old in FOLDER.glob("*.qmd"):
        old.unlink()
    for page, markdown in pages().items():
        (FOLDER / f"{page}.qmd").write_text(markdown, encoding="utf-8")
    (FOLDER / "addresses.json").write_text(json.dumps(addresses(), indent=1), encoding="utf-8")
