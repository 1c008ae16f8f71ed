"""Gives each public name a reference page, and links to it wherever the name stands as code."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

import skregime

NAME = re.compile(r"(?:sr\.)?(\w+)(?:\(.*\))?", re.DOTALL)


def page_of(name: str) -> str:
    return f"_reference/skregime.{name}"


def link_names(app: Sphinx, tree: nodes.document, page: str) -> None:
    for literal in list(tree.findall(nodes.literal)):
        found, parent = NAME.fullmatch(literal.astext()), literal.parent
        if not found or found[1] not in skregime.__all__ or page == page_of(found[1]):
            continue
        if not isinstance(parent, nodes.reference | nodes.title):
            link = make_refnode(app.builder, page, page_of(found[1]), None, literal.deepcopy())
            parent.replace(literal, link)


def skip_foreign(app: Sphinx, what: str, name: str, member: Any, *more: Any) -> bool | None:
    """sktime and scikit-learn document their own methods."""
    module = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return True if name == "get_test_params" or not module.startswith("skregime") else None


def check_pages(app: Sphinx, environment: Any) -> None:
    for name in skregime.__all__:
        if page_of(name) not in environment.found_docs:
            logging.getLogger(__name__).warning("Add %s to docs/reference.rst.", name)


def setup(app: Sphinx) -> dict[str, bool]:
    forecasters = [name for name in skregime.__all__ if hasattr(getattr(skregime, name), "cutoff")]
    app.config.autosummary_context = {"forecasters": forecasters}
    app.connect("doctree-resolved", link_names)
    app.connect("autodoc-skip-member", skip_foreign)
    app.connect("env-check-consistency", check_pages)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
