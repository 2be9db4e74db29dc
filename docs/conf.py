"""Builds these pages as a site, with `./run docs`. They stay plain Markdown for other readers."""

import re
from pathlib import Path

from docutils.nodes import document
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import finrelax

project = html_title = "finrelax"
release = finrelax.__version__
copyright = "the finrelax developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 4
smartquotes = False  # It would turn the dashes of options into others.

# A docstring's `name` becomes a link if the reference has that name. Most are arguments.
default_role = "py:obj"
nitpick_ignore_regex = [("py:.*", ".*")]
# The docstrings give types together with shapes, which annotations cannot.
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": "BaseException, dict, tuple"}
autodoc_member_order = "groupwise"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"


def add_contents(_: Sphinx, page: str, source: list[str]) -> None:
    """Make the site's navigation from the README's table of pages, a group for each row."""
    if page != "index":
        return
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    for caption, row in re.findall(r"^\| (.+?) \| (.+)", readme.split("## Documentation")[1], re.M):
        entries = re.findall(r"\[(.+?)\]\(docs/(.+?)\.md\)", row)
        if not entries:
            continue
        lines = "\n".join(f"{title[0].upper()}{title[1:]} <{name}>" for title, name in entries)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{lines}\n```\n"


def link_only_classes(_: Sphinx, tree: document) -> None:
    """Keep the n of a shape such as (n, M) from being linked to any class's member of that name."""
    for link in tree.findall(pending_xref):
        if not link["reftarget"][:1].isupper():
            link.attributes.pop("refspecific", None)


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", link_only_classes)
    app.connect("source-read", add_contents)
