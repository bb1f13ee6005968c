"""Which drivers claim more often, when policies ran for different times?"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

from sklearn_hybridlasso import HybridLassoGLMCV, plot, table_pipeline

generator = np.random.default_rng(0)
policies = pd.DataFrame(generator.normal(size=(8000, 10))).add_prefix("survey_")
policies["age"] = generator.integers(18, 80, 8000)
policies["region"] = generator.choice(["city", "coast", "hills", "plain"], 8000)
years = generator.uniform(0.1, 2, 8000)
rates = 0.8 * 0.98**policies.age * np.where(policies.region == "city", 2, 1)
claims = generator.poisson(years * rates)

pipeline = table_pipeline(HybridLassoGLMCV(relax=[0, 1], rule="1se"))
pipeline.fit(policies, claims, model__offset=np.log(years))
print(pipeline[-1].summary())
expected = pipeline.predict(policies, offset=np.log(years))
print(f"{claims.sum()} claims, and {expected.sum():.0f} expected")
plot.plot_path(pipeline, max_labels=4)
pyplot.show()
