"""Sphinx settings, and the gallery, which is made by running the examples."""

import ast
import contextlib
import io
import runpy
import textwrap
from pathlib import Path
from unittest import mock

import matplotlib
from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from matplotlib import pyplot

import sklearn_hybridlasso

project = "sklearn-hybridlasso"
release = sklearn_hybridlasso.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
]
exclude_patterns = ["_build"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_show_copyright = False
html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["tables.css"]
html_math_renderer = "mathml"  # which browsers typeset with nothing to download
autosummary_generate = False
plot_include_source = True
plot_formats = [("png", 110)]
plot_html_show_formats = plot_html_show_source_link = False
plot_rcparams = {"figure.figsize": (7, 3.6)}
plot_apply_rcparams = True

HERE = Path(__file__).parent


def gallery_entry(script, folder):
    """Run an example, and return its question, picture, output and code."""
    picture, output = folder / f"{script.stem}.png", io.StringIO()
    with (
        mock.patch.object(pyplot, "show", lambda: pyplot.savefig(picture, dpi=90)),
        contextlib.redirect_stdout(output),
    ):
        runpy.run_path(str(script))
    pyplot.close("all")
    question = ast.get_docstring(ast.parse(script.read_text("utf-8")))
    parts = [
        f"{question}\n{'-' * len(question)}",
        f".. image:: /_build/gallery/{picture.name}" if picture.exists() else "",
        f".. literalinclude:: /../examples/{script.name}\n   :lines: 3-",
        ".. code-block:: text",
        textwrap.indent(output.getvalue(), "   "),
    ]
    return "\n\n".join(parts)


def append_gallery(_, page, source):
    if page == "examples":
        matplotlib.use("agg")
        folder = HERE / "_build" / "gallery"
        folder.mkdir(parents=True, exist_ok=True)
        scripts = sorted((HERE.parent / "examples").glob("*.py"))
        scripts.sort(key=lambda script: script.stem != "quickstart")
        source[0] += "".join(f"\n{gallery_entry(each, folder)}" for each in scripts)


def typeset(translator, node):
    is_block = isinstance(node, nodes.math_block)
    translator.body.append(tex2mathml(node.astext(), is_block))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
    app.connect("source-read", append_gallery)
