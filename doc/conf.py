"""Sphinx settings, and the gallery, which is made by running the examples."""

import ast
import contextlib
import io
import runpy
import textwrap
from pathlib import Path
from unittest import mock

import matplotlib
from matplotlib import pyplot

import sklearn_hybridlasso

project = "sklearn-hybridlasso"
release = sklearn_hybridlasso.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_show_copyright = False
html_theme_options = {"page_width": "1200px"}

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


def setup(app):
    app.connect("source-read", append_gallery)
