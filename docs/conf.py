"""Sphinx's settings for `make docs`. The source folder is the repository's root, so that the README is a page too.

The pages are plain Markdown. All that only Sphinx understands, such as the tables of contents, is added here.
"""

import json
from pathlib import Path
from xml.etree import ElementTree

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

ROOT = Path(__file__).parents[1]
# Patterns under docs/. A page goes under the first one that matches it.
CONTENTS = {
    "Start": ["../README.md", "tutorial.md"],
    "Guides": ["guides/*"],
    "Methods": ["methods/*"],
    "Validation": ["agreement.md", "validation/*", "performance.md"],
    "Reference": ["reference/*.md", "glossary.md", "sources.md", "records.md"],
    "Development": ["../CONTRIBUTING.md", "architecture.md"],
    "Using hydroflow": ["inputs.md", "running.md", "results.md", "*.md"],
}
ORDER = ["Start", "Guides", "Using hydroflow", "Methods", "Validation", "Reference", "Development"]

project = html_title = "hydroflow"
extensions = ["myst_parser"]
root_doc = "docs/index"
source_suffix = {".md": "markdown", ".ipynb": "markdown"}
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "**/.*", "site", "build", "*.zarr"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that "$5 and $6" stays money
myst_heading_anchors = 4

html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = html_use_index = False
html_static_path = ["static"]
html_css_files = ["manual.css"]


def tables_of_contents():
    docs = ROOT / "docs"
    placed, tables = {docs / "index.md"}, {}
    for caption, patterns in CONTENTS.items():
        matches = [page for pattern in patterns for page in sorted(docs.glob(pattern)) if page.suffix in source_suffix]
        pages = [page for page in dict.fromkeys(matches) if page not in placed]
        placed.update(pages)
        entries = "".join(f"{page.relative_to(docs).with_suffix('').as_posix()}\n" for page in pages)
        tables[caption] = f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"
    return "".join(tables[caption] for caption in ORDER)


def notebook_as_markdown(text):
    """The cells without their outputs. The tests execute the notebook."""
    cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
    return "\n\n".join(f"```python\n{source}\n```" if kind == "code" else source for kind, source in cells)


def complete_source(app, name, source):
    if name == root_doc:
        source[0] += tables_of_contents()
    elif app.env.doc2path(name).suffix == ".ipynb":
        source[0] = notebook_as_markdown(source[0])


def typeset(translator, node):
    """Browsers draw MathML themselves, so the site needs no script from the network."""
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    try:
        understood = not any(part.startswith("\\") for part in ElementTree.fromstring(mathml).itertext())
    except ElementTree.ParseError:
        understood = False
    if not understood:
        logging.getLogger(__name__).warning("cannot typeset %s", node.astext(), location=node)
    translator.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def write_front_door(app, error):
    if not error:
        Path(app.outdir, "index.html").write_text(f'<meta http-equiv="refresh" content="0; url={root_doc}.html">\n')


def setup(app):
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
    app.connect("source-read", complete_source)
    app.connect("build-finished", write_front_door)
