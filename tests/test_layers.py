"""Imports point down only, and only `matrices` knows how data is stored."""

import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sklearn_hybridlasso

ROOT = Path(sklearn_hybridlasso.__file__).parent
CORE = (
    "arrays tuning native result point matrices norms families losses problem "
    "duality engine "
    "methods tall working_set options design drivers search halves"
)
ABOVE = (
    "_tables.layout _tables.cycles _validation _functions _estimators _tables "
    "datasets plot __init__"
)
LAYERS = [f"_core.{name}" for name in CORE.split()] + ABOVE.split()
STORAGE = re.compile(r"_core\.matrices\.(dense|sparse|operator|dask)")
IMPORT = re.compile(r"^\s*(?:from (\S+) c?import \(?\s*(\w+)|import (\S+))", re.M)
FILES = sorted(
    path.relative_to(ROOT)
    for path in ROOT.rglob("*")
    if path.suffix in (".py", ".pyx", ".pxd")
    and path.stem not in ("_build", "__init__")
)


def layer(name):
    return next(k for k, each in enumerate(LAYERS) if f"{name}.".startswith(f"{each}."))


@pytest.mark.parametrize("path", FILES, ids=str)
def test_imports(path):
    own = ".".join(path.with_suffix("").parts)
    package = ".".join([ROOT.name, *path.parts[:-1]])
    for source, first, plain in IMPORT.findall((ROOT / path).read_text("utf-8")):
        if not source.startswith("."):
            is_above = (source or plain).split(".")[0] in ("sklearn", "joblib")
            assert not (is_above and own.startswith("_core"))
            continue
        name = f"{resolve_name(source, package)}.{first}".removeprefix(f"{ROOT.name}.")
        assert layer(name) <= layer(own), name
        assert own.startswith("_core.matrices") or not STORAGE.match(name), name
