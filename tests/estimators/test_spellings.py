"""Cells as people and files spell them."""

import io
import warnings
from datetime import time

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_hybridlasso import HybridLasso, TableEncoder, table_pipeline

MOMENTS = pd.Series(pd.date_range("2023-03-02 14:05", periods=60, freq="53h"))


def encoder_of(values):
    return TableEncoder().fit(pd.DataFrame({"v": values, "x": range(len(values))}))


def encoded(encoder, values):
    X = encoder.transform(pd.DataFrame({"v": values, "x": 0}))
    return (X.toarray() if hasattr(X, "toarray") else X)[:, :-1]


@pytest.mark.parametrize("count", [1, 10])
@pytest.mark.parametrize(
    ("levels", "spelled"),
    [
        ([False, True], [0, 1]),
        ([False, True], [0.0, 1.0]),
        ([False, True], ["FALSE", "TRUE"]),
        (["East", "North", "West"], ["EAST", " north", "west "]),
        (["01", "02", "10"], [1, 2, 10]),
        (pd.Categorical([0.1, 0.2, 0.7]), np.float32([0.1, 0.2, 0.7])),
        (
            pd.Categorical(pd.to_datetime(["2020", "2021"])),
            ["2020-01-01", "2021-01-01"],
        ),
        (["High", "Low", "None"], ["High", "Low", np.nan]),
        (["a", "b", None], ["a", "b", "NA"]),
    ],
)
def test_another_spelling_is_the_same_level(levels, spelled, count):
    levels = pd.Series(levels)
    encoder = encoder_of(levels.repeat(3))
    expected = encoded(encoder, levels.repeat(count))
    assert len(np.unique(expected, axis=0)) == len(levels)
    assert_array_equal(encoded(encoder, pd.Series(spelled).repeat(count)), expected)


def test_but_only_where_one_fits():
    encoder = encoder_of([*"aaaAAAbbb", "B", *["1234567"] * 3, "x"])
    assert encoder.get_feature_names_out()[4] == "v is rare"
    assert encoded(encoder, [" a", "B", " b", "1234568"])[:, 4].all()


def test_a_column_of_unknown_levels_is_named():
    encoder = encoder_of(["Ely", "Hay", "Rye"] * 30 + ["Usk"])
    encoded(encoder, ["E"] * 19)
    with pytest.warns(UserWarning, match="'v' lacks the levels"):
        encoded(encoder, ["E", "H"] * 10)
    encoded(encoder_of([*"aaabbb", *(f"id{k}x{k}" for k in range(90))]), ["new"] * 20)


@pytest.mark.parametrize(
    "form",
    [
        *(
            "%d-%b-%Y",
            "%b %d, %Y",
            "%Y/%m/%d",
            "%d.%m.%Y",
            "%m/%d/%Y %H:%M",
            "%d %B %Y",
        ),
        *("%d%b%Y", "%d%b%Y:%H:%M:%S", "%m/%d/%y %I:%M %p", "%d/%m/%Y"),
    ],
)
def test_dates_as_text(form):
    texts = MOMENTS.dt.strftime(form).str.upper()
    moments = MOMENTS if "%M" in form else MOMENTS.dt.floor("D")
    days = (moments - pd.Timestamp(0)) / pd.Timedelta(days=1)
    encoder = encoder_of(texts)
    assert_allclose(encoded(encoder, texts)[:, 0], days)
    # By itself, the first could be the third of February.
    assert_allclose(encoded(encoder, texts[:1]), [[days[0]]])
    assert_allclose(encoded(encoder, moments)[:, 0], days)


@pytest.mark.parametrize(
    "texts",
    [
        [f"{day}/{month}/2023" for day in range(1, 13) for month in (1, 2)],
        [f"{day}/3/2023" for day in range(13, 29)] + ["3/22/2023"],
    ],
    ids=["either way", "both ways"],
)
def test_doubtful_dates_are_named(texts):
    with pytest.warns(UserWarning, match="'v' seems to hold dates .* unrelated levels"):
        encoder_of(texts)


@pytest.mark.parametrize("write", [str, float])
def test_numbers_with_marks(write):
    values = [*map(write, range(40)), "?", "#VALUE!", "about 12"]
    with pytest.warns(UserWarning, match="'v' .* missing: .*#VALUE!.*about 12"):
        encoder = encoder_of(values)
    assert_array_equal(
        encoded(encoder, ["7", "?", None]), [[7, 0], [19.5, 1], [19.5, 1]]
    )
    with pytest.warns(
        UserWarning, match="'v' had numbers in training, but has '1,200'"
    ):
        encoded(encoder, ["1,200"])


def test_dates_with_marks():
    with pytest.warns(UserWarning, match="'v' seems to hold dates .* missing: .*never"):
        encoder = encoder_of([*MOMENTS.dt.strftime("%d.%m.%Y"), "never"])
    assert encoded(encoder, ["never", "02.01.1970"])[:, 1].tolist() == [1, 0]


@pytest.mark.parametrize(
    "write",
    [
        *(f.format for f in ["USD {}", "{} miles", "{}°C", "14:{:02}", "1\u202f{:03}"]),
        *(f.format for f in ["R$ {}", "{} km/h", "0{}"]),
        lambda k: time(14, k),
        lambda k: f"{900 + 7 * k:,}",
    ],
)
def test_numbers_in_other_spellings_are_never_silent_levels(write):
    with pytest.warns(
        UserWarning, match="'v' seems to hold numbers .* unrelated levels"
    ):
        encoder_of([write(k) for k in range(40)])


@pytest.mark.parametrize(
    "levels",
    [["1. Yes", "2. No"], ["12 months", "24 months"], [f"ward {k}" for k in range(30)]],
)
def test_levels_with_digits_are_silent(levels):
    assert f"v={levels[1]}" in encoder_of(levels * 3).get_feature_names_out()


def test_dictionaries_and_masks():
    codes = pd.arrays.ArrowExtensionArray(pa.array([1, 2, 5] * 3).dictionary_encode())
    assert encoder_of(codes).get_feature_names_out()[2] == "v=5"
    objects = np.array([[1.0], [pd.NA], [3.0]], object)
    for X in objects, np.ma.masked_greater([[1.0], [9.0], [3.0]], 5):
        assert_array_equal(TableEncoder().fit_transform(X), [[1, 0], [2, 1], [3, 0]])


def random_frame(r, m=40):
    start = pd.Timestamp("2021-05-01") + pd.to_timedelta(r.integers(0, 900, m), "D")
    makers = {
        "amount": lambda: r.normal(size=m) * 10.0 ** r.integers(-3, 6),
        "single": lambda: r.random(m).astype("f4"),
        "count": lambda: r.integers(0, 9, m),
        "flag": lambda: r.random(m) < 0.5,
        "answer": lambda: r.choice(["true", "false"], m),
        "town": lambda: r.choice(["Ely", " Hay", "Rye, East", 'the "Usk"'], m),
        "grade": lambda: r.choice(["None", "Low", "High"], m),
        "code": lambda: r.choice(["01", "02", "10"], m),
        "dose": lambda: pd.Categorical(r.choice(np.float32([0.1, 0.25, 3]), m)),
        "size": lambda: pd.Categorical(r.integers(1, 4, m)),
        "day": lambda: start,
        "moment": lambda: (start + pd.Timedelta("95min")).tz_localize("Etc/GMT+5"),
        "written": lambda: start.strftime(["%d-%b-%Y", "%m/%d/%Y"][r.integers(2)]),
        "wait": lambda: pd.to_timedelta(r.integers(1, 99, m), "h"),
    }
    frame = pd.DataFrame({k: makers[k]() for k in r.choice(list(makers), 3, False)})
    for name in frame.columns.difference(["grade"]):  # no file keeps None and NaN apart
        frame[name] = frame[name].mask(r.random(m) < r.choice([0, 0.1]))
    return frame


def csv_of(frame):
    return io.StringIO(frame.to_csv(index=False))


TRIPS = {
    "csv": lambda frame: pd.read_csv(csv_of(frame)),
    "csv as text": lambda frame: pd.read_csv(csv_of(frame), dtype=str, na_filter=False),
    "polars csv": lambda frame: pl.read_csv(csv_of(frame)),
    "json": lambda frame: pd.read_json(
        io.StringIO(frame.to_json(double_precision=15, date_format="epoch"))
    ),
    "iso json": lambda frame: pd.read_json(
        io.StringIO(frame.to_json(double_precision=15, date_format="iso"))
    ),
    "parquet": lambda frame: pd.read_parquet(io.BytesIO(frame.to_parquet())),
    "polars": lambda frame: pl.from_arrow(pa.Table.from_pandas(frame)),
    "records": lambda frame: frame.to_dict("records"),
}


@pytest.mark.parametrize("trip", TRIPS)
def test_a_trip_through_a_file_keeps_the_predictions_or_names_a_column(trip):
    n_same = 0
    for seed in range(40):
        frame = random_frame(r := np.random.default_rng(seed))
        pipeline = table_pipeline(HybridLasso(np.inf, mu=1)).fit(
            frame, r.normal(size=40)
        )
        for part in frame, *(frame.iloc[[k]] for k in range(4)):
            with warnings.catch_warnings(action="ignore"):
                rows = TRIPS[trip](part)
            try:
                found = pipeline.predict(rows)
            except (ValueError, UserWarning) as message:
                assert any(
                    repr(name) in str(message) for name in ("day", "moment", "wait")
                )
            else:
                assert_allclose(
                    found, pipeline.predict(part), atol=1e-5, err_msg=str(seed)
                )
                n_same += 1
    assert n_same > (60 if trip == "json" else 100)  # which has dates as bare numbers
