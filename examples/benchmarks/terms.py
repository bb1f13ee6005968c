"""Pipelines with terms, beside linear ones and boosting, by outer cross-validation.

python examples/benchmarks/terms.py --data FOLDER
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import averages, print_header, print_row, timed
from rows import load
from sklearn import datasets, ensemble, metrics
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

import sklearn_hybridlasso as ours

TARGETS = {
    "concrete": "compressive_strength",
    "auto": "mpg",
    "credit": "Balance",
    "ridership": "ridership",
    "savings": "nettfa",
    "rainfall": "ausRain",
    "doctor_visits": "visits",
    "churn": "churn",
    "telco": "churn",
    "caravan": "Purchase",
}
CLASSES = "churn", "telco", "caravan", "breast_cancer", "wine"


def tables(folder):
    for name, target in TARGETS.items() if folder else ():
        frame = pd.read_csv(Path(folder, "tables", f"{name}.csv.gz"))
        frame = frame.dropna(subset=target)
        # The regions' rainfall adds up to the target.
        known = [c for c in frame if c == target or c.endswith("Rain")]
        yield name, frame.drop(columns=known), frame[target].to_numpy()
    if folder:
        X, y = load(folder, "ames")
        yield "ames", pd.DataFrame(X), y
    for name in "diabetes", "breast_cancer", "wine":
        yield name, *getattr(datasets, f"load_{name}")(return_X_y=True, as_frame=True)


def for_trees(frame):
    """With dates as days, and other text as categories of at most 200 levels."""
    frame = frame.rename(columns=str)
    for name in frame.select_dtypes(exclude="number"):
        if name == "date":
            frame[name] = (pd.to_datetime(frame[name]) - pd.Timestamp(0)).dt.days
        else:
            common = frame[name].value_counts().index[:200]
            frame[name] = frame[name].where(frame[name].isin(common)).astype("category")
    return frame


def contestants(has_classes, names):
    kind = "Classifier" if has_classes else "Regressor"
    search = ours.HybridLassoClassifierCV() if has_classes else ours.HybridLassoCV()
    trees = partial(getattr(ensemble, f"HistGradientBoosting{kind}"), random_state=0)
    found = {
        "linear": ours.table_pipeline(search),
        "terms": ours.table_pipeline(search, terms="all"),
        "boosting": trees(early_stopping=False),
        "early": trees(early_stopping=True),
    }
    if "explainable" in names:
        from interpret import glassbox

        make = getattr(glassbox, f"ExplainableBoosting{kind}")
        found["explainable"] = make(outer_bags=2, n_jobs=1)
    return {name: found[name] for name in ["linear", *names]}


def tested(model, X, y, has_classes, n_folds):
    """The mean test loss, the mean time of a fit, and any loss that it reports."""
    found = []
    for train, test in list(KFold(5, shuffle=True, random_state=1).split(X))[:n_folds]:
        seconds = timed(partial(model.fit, X.iloc[train], y[train]))[0]
        if has_classes:
            loss = metrics.log_loss(y[test], model.predict_proba(X.iloc[test]))
        else:
            loss = metrics.mean_squared_error(y[test], model.predict(X.iloc[test]))
        own = -model[-1].scores_.mean(1).max() if hasattr(model, "steps") else np.nan
        found.append((loss, seconds, own))
    return np.mean(found, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of the real data sets")
    parser.add_argument("--models", nargs="+", default=["terms", "boosting", "early"])
    parser.add_argument("--rows", nargs="+", default=[""], help="parts of their names")
    parser.add_argument("--folds", type=int, default=5, help="how many of the five")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print_header(
        "loss (time) over linear", *options.models, "reported over true; linear"
    )
    ratios = {}
    for name, X, y in tables(options.data):
        if not any(part in name for part in options.rows):
            continue
        has_classes, y = name in CLASSES, np.asarray(y)
        linear, *others = (
            tested(
                m,
                X if hasattr(m, "steps") else for_trees(X),
                y,
                has_classes,
                options.folds,
            )
            for m in contestants(has_classes, options.models).values()
        )
        ratios[name] = np.array(others)[:, :2] / linear[:2]
        cells = (f"{loss:.3f} ({seconds:.1f})" for loss, seconds in ratios[name])
        claims = (f"{each[2] / each[0]:.2f}" for each in (others[0], linear))
        print_row(name, *cells, " ".join(claims))
    for k, model in enumerate(options.models):
        losses, times = np.transpose([each[k] for each in ratios.values()])
        plain = [
            own for name, own in zip(ratios, losses, strict=True) if name not in CLASSES
        ]
        print(
            f"{model}: {averages(losses)}; regressions {averages(plain or [1])}", end=""
        )
        print(f"; worst {losses.max():.2f}; time {averages(times)}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
