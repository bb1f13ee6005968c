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
    "quickstart": r"standardize=True\) keeps bmi, bp, s3, s5\n",
    "tune_in_a_pipeline": r"GridSearchCV chooses tau = \d+",
    "replace_lasso": r"sklearn_hybridlasso: .* gap (0e|\de-[12]\d)",
    "known_noise_level": r"relative error \d\.\d%",
    "deblur_an_image": "The gap is within the tolerance",
    "relax_the_lasso": r"rows 0\.8\d+\nrelaxed: 10 real of 1\d kept, R² on new rows 0\.9",
    "hybrid_against_spg": r"spg: \d+ iterations, 0 on a face",
    "categories_as_groups": r"groups: 3 variables",
    "sources_over_time": r"False: \d{2,} sources.*\nmulti_task=True: \d sources",
    "complex_spectrum": r"solve_bpdn: error \d%",
    "claims_with_exposure": r"rate ratio(?s:.*)(\d+) claims, and \1 expected",
    "survival_from_genes": r"genes: x0, x1, x2\nconcordance on new patients 0\.[78]",
    "features_to_trust": r"keeps \d\d\nStabilitySelection: 4 of 500",
    "choose_without_folds": r"ebic keeps [56] features",
    "synthetic_control": r"effect of the policy: 3\n",
    "curves_and_pairs": r"terms=all: R² 0\.9(?s:.*)rises until 2\d, then flat",
    "classify_text": r"on new pages 0\.[6-9]",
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


@pytest.mark.parametrize("page", sorted(ROOT.glob("doc/*.rst")), ids=lambda p: p.stem)
def test_manual(page):
    """Python in the manual is written as doctests, so that all of it runs."""
    text = page.read_text("utf-8")
    result = doctest.testfile(
        str(page), module_relative=False, encoding="utf-8", optionflags=doctest.ELLIPSIS
    )
    pyplot.close("all")
    assert "code-block:: python" not in text
    assert (result.failed, result.attempted > 0) == (0, ">>>" in text)


def test_readme():
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S
    )
    names = {}
    exec(code, names)
    assert names["pipeline"][-1].coef_.any()
