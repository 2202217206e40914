"""Copy settings.ini into the marked part of pyproject.toml, the only file that pip and nbdev 3 read.

With --lowest, print the lowest allowed requirements instead.
"""

import configparser
import json
import sys
from pathlib import Path

BEGIN = "# BEGIN generated from settings.ini by scripts/sync_settings.py\n"
END = "# END generated\n"


def toml_list(words: str) -> str:
    return "[\n" + "".join(f"    {json.dumps(word)},\n" for word in words.split()) + "]"


def settings(root: Path) -> configparser.ConfigParser:
    ini = configparser.ConfigParser(default_section="none")
    ini.read(root / "settings.ini", encoding="utf-8")
    return ini


def lowest(root: Path) -> list[str]:
    """What users install, each pinned to its lower bound."""
    ini = settings(root)
    words = " ".join([ini["DEFAULT"]["requirements"], ini["extras"]["files"], ini["extras"]["dask"]])
    return words.replace(">=", "==").split()


def generated(root: Path) -> str:
    ini = settings(root)
    main = ini["DEFAULT"]
    command, target = main["console_scripts"].split("=")
    extras = "\n".join(f"{name} = {toml_list(words)}" for name, words in ini["extras"].items())
    return f"""\
[project]
name = "{main["lib_name"]}"
version = "{main["version"]}"
description = "{main["description"]}"
readme = "README.md"
license = "{main["license"]}"
requires-python = ">={main["min_python"]}"
keywords = {json.dumps(main["keywords"].split())}
dependencies = {toml_list(main["requirements"])}

[project.optional-dependencies]
{extras}

[project.scripts]
{command} = "{target}"

[tool.nbdev]
nbs_path = "{main["nbs_path"]}"
lib_path = "{main["lib_path"]}"
doc_path = "{main["doc_path"]}"
"""


def synced(root: Path) -> str:
    """The text that pyproject.toml should have."""
    head, rest = (root / "pyproject.toml").read_text(encoding="utf-8").split(BEGIN)
    return head + BEGIN + generated(root) + END + rest.split(END)[1]


if __name__ == "__main__":
    project = Path(__file__).parent.parent
    if sys.argv[1:] == ["--lowest"]:
        print("\n".join(lowest(project)))
    elif (text := synced(project)) != (file := project / "pyproject.toml").read_text(encoding="utf-8"):
        file.write_text(text, encoding="utf-8")  # only on a change, since make reinstalls when the file is newer
