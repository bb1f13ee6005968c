"""What shape does each effect have?

Rentals rise with the temperature up to a point, follow the hour, and fall in the rain at
weekends only. The linear pipeline misses all that; with terms, it is in the summary.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from sklearn.model_selection import KFold, cross_val_score

from sklearn_hybridlasso import plot, table_pipeline

generator = np.random.default_rng(0)
frame = pd.DataFrame({"time": pd.date_range("2024-03-01", periods=3000, freq="h")})
frame["degrees"] = generator.uniform(0, 35, 3000).round()
frame["rain"] = generator.exponential(1, 3000).round(1)
hours, is_weekend = frame.time.dt.hour, frame.time.dt.day_of_week > 4
rentals = 3 * frame.degrees.clip(upper=23) + 25 * np.sin((hours - 8) * np.pi / 12)
rentals += generator.normal(0, 8, 3000) - 15 * frame.rain * is_weekend

for terms in None, "all":
    folds = KFold(3, shuffle=True, random_state=0)
    scores = cross_val_score(table_pipeline(terms=terms), frame, rentals, cv=folds)
    print(f"terms={terms}: R² {scores.mean():.2f}")
pipeline = table_pipeline(terms="all").fit(frame, rentals)
print(pipeline.summary())

_, axes = pyplot.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
shown = "degrees", "time: hour", ("time: weekday", "rain")
for ax, variable in zip(axes, shown, strict=True):
    plot.plot_effect(pipeline, variable, ax=ax)
pyplot.show()
