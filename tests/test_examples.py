"""The examples, the docstrings and the code in the manual all run."""

import doctest
import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

import sklearn_hybridlasso

ROOT = Path(__file__).parents[1]
EXPECTED = {
    "quickstart": r"HybridLasso\(tau=1000\) keeps bmi, bp, s3, s5\n",
    "tune_in_a_pipeline": r"GridSearchCV chooses tau = \d+",
    "replace_lasso": r"sklearn_hybridlasso: .* gap (0e|\de-[12]\d)",
    "known_noise_level": r"relative error \d\.\d%",
    "deblur_an_image": "The gap is within the tolerance",
    "adaptive_lasso": r"adaptive: 10 real of 1\d kept",
    "hybrid_against_spg": r"spg: \d+ iterations, 0 on a face",
}


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.stem
)
def test_example(path, capsys, monkeypatch):
    monkeypatch.setattr(pyplot, "show", lambda: pyplot.close("all"))
    runpy.run_path(str(path))
    assert re.search(EXPECTED[path.stem], capsys.readouterr().out)


def test_docstrings():
    failed, attempted = doctest.testmod(sklearn_hybridlasso)
    assert attempted > 30
    assert failed == 0


def test_manual():
    results = [
        doctest.testfile(str(page), module_relative=False, encoding="utf-8")
        for page in sorted(ROOT.glob("doc/*.rst"))
    ]
    assert sum(result.attempted for result in results) > 20
    assert not any(result.failed for result in results)


def test_readme():
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S
    )
    names = {}
    exec(code, names)
    assert names["model"].coef_.any()
