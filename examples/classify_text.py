"""Which words tell a regressor's documentation from a classifier's?"""

from matplotlib import pyplot
from sklearn.base import ClassifierMixin
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split
from sklearn.utils import all_estimators

from sklearn_hybridlasso import HybridLassoClassifierCV, plot


# Raw text that is at hand: the paragraphs of scikit-learn's own help pages.
def paragraphs(kinds):
    pairs = [
        (text, "classifier" if issubclass(kind, ClassifierMixin) else "regressor")
        for kind in kinds
        for text in kind.__doc__.split("\n\n")
    ]
    return zip(*pairs, strict=True)


kinds = [kind for _, kind in all_estimators(["classifier", "regressor"])]
(train, y), (test, y_test) = map(paragraphs, train_test_split(kinds, random_state=0))

words = CountVectorizer(binary=True, min_df=5, stop_words="english").fit(train)
model = HybridLassoClassifierCV(rule="1se").fit(words.transform(train), y)
names = words.get_feature_names_out()

kept = model.coef_[0].nonzero()[0]
leading = kept[abs(model.coef_[0, kept]).argsort()[::-1][:8]]
print(f"{len(kept)} of {len(names)} words: {', '.join(names[leading])}, ...")
chances = model.predict_proba(words.transform(test))[:, 1]
print(f"area under the ROC curve on new pages {roc_auc_score(y_test, chances):.2f}")

_, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
plot.plot_cv(model, ax=left)
plot.plot_path(model, feature_names=names, max_labels=6, ax=right)
pyplot.show()
