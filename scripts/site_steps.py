"""Steps that we add to nbdev's rendering of the site."""

import ast
import re
import textwrap
from typing import Any

from nbdev.process import Processor


def summary_for(cell: Any) -> str | None:
    statements = cell.parsed_() or []
    if statements and all(isinstance(node, ast.Import | ast.ImportFrom) for node in statements):
        return "Imports" if "exporti" in cell.directives_ else "Imports for this page"
    if statements and isinstance(statements[0], ast.Import | ast.ImportFrom) and "exporti" in cell.directives_:
        return "Imports and constants"
    draws = any("image/png" in output.get("data", {}) for output in cell.get("outputs", []))
    return "The code for this figure" if draws and len(cell.source.splitlines()) > 6 else None


class Fold(Processor):
    """Fold away the cells that a reader can skip."""

    def cell(self, cell: Any) -> None:
        if cell.cell_type != "code" or not cell.get("source") or {"echo", "code-fold"} & set(cell.directives_):
            return
        if summary := summary_for(cell):
            cell.source = f"#| code-fold: true\n#| code-summary: {summary}\n{cell.source}"


class Wrap(Processor):
    """Break the long sentences that a cell prints. The browser would break the rows of printed tables too."""

    def cell(self, cell: Any) -> None:
        for output in cell.get("outputs", []):
            if output["output_type"] == "stream":
                lines = "".join(output["text"]).splitlines()
                output["text"] = [(line if "  " in line else textwrap.fill(line, 100)) + "\n" for line in lines]


class Offline(Processor):
    """Make pages read well without any script from the web."""

    def cell(self, cell: Any) -> None:
        if cell.cell_type == "markdown" and cell.get("source"):  # MathML sets no space around a function's name
            cell.source = re.sub(r"\\(ln|det)\b", r"\\,\\\1\\,", cell.source).replace("\\,\\,", "\\,")
        for output in cell.get("outputs", []):  # Quarto takes any HTML output for a widget, and fetches jQuery
            if html := output.get("data", {}).get("text/html"):
                output["data"] = {"text/markdown": ["```{=html}\n", "".join(html), "\n```\n"]}
