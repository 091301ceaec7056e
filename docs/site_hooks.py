"""What MkDocs needs for a site that works offline: formulas as MathML, and the repository's files that pages name."""

import ast
import html
import posixpath
import re
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_OUTSIDE = re.compile(r"\[(?P<text>[^\]]+)\]\(\.\./\.\./(?P<path>[^)]+)\)")  # a link from a part of the manual
_FORMULA = re.compile(r'<(?P<tag>span|div) class="arithmatex">\\[(\[](?P<latex>.*?)\\[)\]]</(?P=tag)>', re.DOTALL)


def _named_function(link: re.Match[str]) -> str:
    """The function or class that a link into the code names. It is blank for a link to a whole file."""
    return link["text"].strip("`") if link["text"].startswith("`") else ""


def on_files(files: Files, config: Any) -> Files:
    """Add a page for each module whose functions are linked, and a copy of each other file that is."""
    functions = defaultdict(dict)
    for page in files.documentation_pages():
        for link in _OUTSIDE.finditer(page.content_string):
            functions[link["path"]][_named_function(link)] = None
    for path, names in functions.items():
        source = (ROOT / path).read_text("utf-8")
        if "" in names:
            files.append(File.generated(config, f"source/{path}", content=source))
        else:
            files.append(File.generated(config, f"source/{path}.md", content=_excerpts(path, source, list(names))))
    return files


def _excerpts(path: str, source: str, names: list[str]) -> str:
    definitions = {getattr(node, "name", ""): node for node in ast.walk(ast.parse(source)) if hasattr(node, "body")}
    sections = [f"## `{name}`\n\n```python\n{_text(source, definitions[name])}\n```" for name in names]
    return "\n\n".join([f"# {path}", *sections])


def _text(source: str, definition: ast.AST) -> str:
    return textwrap.dedent(ast.get_source_segment(source, definition, padded=True) or "")


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point each link into the repository at its copy."""

    def to_copy(link: re.Match[str]) -> str:
        target = posixpath.relpath(f"source/{link['path']}", posixpath.dirname(page.file.src_uri))
        name = _named_function(link)
        return f"[{link['text']}]({target}.md#{name.lower()})" if name else f"[{link['text']}]({target})"

    return _OUTSIDE.sub(to_copy, markdown)


def on_page_content(content: str, **_: Any) -> str:
    def to_mathml(formula: re.Match[str]) -> str:
        mathml = convert(html.unescape(formula["latex"]), display="block" if formula["tag"] == "div" else "inline")
        return f'<{formula["tag"]} class="formula">{mathml}</{formula["tag"]}>'

    return _FORMULA.sub(to_mathml, content)
