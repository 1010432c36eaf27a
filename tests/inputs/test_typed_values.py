"""Values as people type them: read as the number meant, with a notice, or refused by name."""

import datetime
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bsmmr.inputs.arguments import to_order
from bsmmr.inputs.dataset import Columns, Term
from bsmmr.inputs.new_rows import prepare_new
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.prepare import prepare
from bsmmr.inputs.storage import dataset_from_arrays, dataset_to_arrays

TYPED = Path(__file__).parents[1] / "data" / "hard_inputs" / "typed_columns.csv"
PLAIN = Columns("y", "region", ("x",))
LINEAR = Columns("y", None, ("x",), linear=("v",))
APRIL_23 = (datetime.date(2024, 4, 23) - datetime.date(1970, 1, 1)).days


def fitted(cells, columns=LINEAR, **options):
    """A dataset whose rows stay in the order of `cells`, as it is after saving and loading."""
    data = {"x": range(len(cells)), "y": range(len(cells)), "v": cells}
    return dataset_from_arrays(*dataset_to_arrays(prepare(data, None, columns, read=ReadOptions(**options))))


def new_values(dataset, cells, **options):
    return (
        prepare_new({"x": [0] * len(cells), "v": cells}, dataset, read=ReadOptions(**options))
        .z[:, 0]
        .tolist()
    )


@pytest.mark.parametrize(
    ("name", "first", "words"),
    [("day", APRIL_23, "days since 1970"), ("share", 54, "percentage points"), ("cost", -11, "is -11")],
)
def test_typed_columns_get_one_slope(name, first, words):
    dataset = prepare(TYPED, None, replace(PLAIN, linear=(name,)))
    assert dataset.terms == (Term(name),)
    assert dataset.z[dataset.lines == 2].tolist() == [[first]]
    assert dataset.notices[0].startswith(name) and words in dataset.notices[0]
    assert prepare_new(TYPED, dataset).z[dataset.lines - 2].tolist() == dataset.z.tolist()


def test_a_limit_is_no_value(refusal):
    message = refusal(prepare, TYPED, None, replace(PLAIN, linear=("lead",)))
    assert "line 2: lead is '<0.6', which is a limit, not a value" in message


def test_labels_are_monotone_in_a_given_order(refusal):
    columns = replace(PLAIN, increasing=("x", "grade"))
    assert "--order grade=" in refusal(prepare, TYPED, None, columns)
    dataset = prepare(TYPED, None, replace(columns, order=to_order("order", "Grade=low, medium, high")))
    grades = pd.read_csv(TYPED)["grade"].map({"low": 0, "medium": 1, "high": 2})
    assert dataset.x[:, 1].tolist() == grades[dataset.lines - 2].tolist()
    assert prepare_new({"region": "r00", "x": 1, "grade": "HIGH"}, dataset).x.tolist() == [[1, 2]]
    assert "grade is 'top'" in refusal(prepare_new, {"region": "r00", "x": 1, "grade": "top"}, dataset)
    short = replace(columns, order=to_order("order", {"grade": ["low", "high"]}))
    assert "line 3: grade is 'medium', which is none of 'low', 'high'" in refusal(prepare, TYPED, None, short)


def test_orders_take_odd_labels_and_a_frame_may_have_its_own():
    order = to_order("order", ['v=none,"<=1,000",AA,Aa'])
    assert fitted(["Aa", "none", "<=1,000", "AA"], replace(LINEAR, order=order)).z[:, 0].tolist() == [
        3,
        0,
        1,
        2,
    ]
    cells = pd.Categorical(["b", "c", "a"], ["c", "b", "a"], ordered=True)
    assert fitted(cells, Columns("y", None, ("x", "v"))).x[:, 1].tolist() == [1, 0, 2]


@pytest.mark.parametrize(
    "order", ["v", "v=a", "v=a,a", "v=a,,b", "w=a,b", ["v=a,b", "v=b,a"], {"v": {"a", "b"}}]
)
def test_a_bad_order_is_refused(refusal, order):
    assert "--order" in refusal(lambda: fitted(["a", "b"], replace(LINEAR, order=to_order("order", order))))


def test_y_is_one_with_a_notice():
    dataset = prepare(TYPED, None, replace(PLAIN, response="claimed", family="binomial"))
    assert dataset.y.tolist() == (pd.read_csv(TYPED)["claimed"] == "Y")[dataset.lines - 2].tolist()
    assert "'Y' is 1" in dataset.notices[0]


@pytest.mark.parametrize(
    ("cells", "event"),
    [
        (["T", "f", "t"], None),
        (["died", "lived", "Died"], "died"),
        (["claim", "none", "claim"], "claim"),
        (["N", "Y", "N"], "N"),
        (["2.0", "1.0", "2.0"], "2"),
        ([False, True, False], "false"),
    ],
)
def test_binary_responses(cells, event):
    dataset = fitted(cells, Columns("v", None, ("x",), family="binomial", event=event))
    assert dataset.y.tolist() == [1, 0, 1]
    assert prepare_new({"x": [1], "v": cells[1:2]}, dataset, response=True).y.tolist() == [0]


@pytest.mark.parametrize(
    ("event", "cells", "words"),
    [
        (None, ["died", "lived"], "--event"),
        ("dead", ["died", "lived"], "holds 'died', 'lived'"),
        ("died", ["died", "lived", "lived", "left"], "row 4 (index 3): v is 'left'"),
    ],
)
def test_an_unclear_event_is_refused(refusal, event, cells, words):
    assert words in refusal(fitted, cells, Columns("v", None, ("x",), family="binomial", event=event))


AMOUNTS = [
    (["54 %", "-0.5%", "0", "7 percent"], [54, -0.5, 0, 7]),
    (["12,5 %", "3 %"], [12.5, 3]),
    (["$(1,400.50)", "-$3", "$-4", "$ 5", "6", "USD 7"], [-1400.5, -3, -4, 5, 6, 7]),
    (["(14)", "3", "5-"], [-14, 3, -5]),
    (["1.234,50 €", "(3,00 €)", "EUR 4"], [1234.5, -3, 4]),
    (["kr 1 200,-", "kr 3,50"], [1200, 3.5]),
    (["CHF 1'200.50", "CHF 3.-"], [1200.5, 3]),
    (["$1,200", "$3"], [1200, 3]),
    ([" $ -   ", " $ (14.00)", " $ 2.50 "], [0, -14, 2.5]),
    (["- €", "12,50 €"], [0, 12.5]),
    (["NT$100", "NT$200"], [100, 200]),
    (["1 foot", "2 feet", "3 ft"], [1, 2, 3]),
    (["5 dB(A)", "(6 dB(A))"], [5, -6]),
    (["5 t CO2e", "6 t CO2e"], [5, 6]),
    (["4/5", "3/5"], [4, 3]),
    (["Yes", "yes", "N", "no"], [1, 1, 0, 0]),
    (["R$ 12,50", "R$ 3"], [12.5, 3]),
    (["₹1,20,000.5", "₹3"], [120000.5, 3]),
    (["$1.2M", "$15k", "$900", "$2 billion"], [1.2e6, 15000, 900, 2e9]),
    (["1.1k", "900", "2M"], [1100, 900, 2e6]),
    (["12 kg", "3.5KG", "4 kgs."], [12, 3.5, 4]),
    (["5m", "2.5 m"], [5, 2.5]),
    (["273 K", "300 K"], [273, 300]),
    (["\u22123.5 °C", "4ºC"], [-3.5, 4]),
    (["80 m²", "95 m2"], [80, 95]),
    (["1,200.5 sq ft", "800 sq. ft."], [1200.5, 800]),
    (["12 µg/m³", "3 μg/m3"], [12, 3]),
    (["3 per 1,000", "4 per 1,000"], [3, 4]),
    (["1 year", "2 years", "3 yrs"], [1, 2, 3]),
    (["$12/month", "$3/month"], [12, 3]),
    (["3 widgets", "4 widgets"], [3, 4]),
    (["1.2\u00d710^3", "3 x 10⁻²"], [1200, 0.03]),
    (["'12", '="3"', "١٤"], [12, 3, 14]),
    (["14:30", "2:15 pm", "8am", "0:00:36"], [14.5, 14.25, 8, 0.01]),
    (pd.to_timedelta(["1 day", "90 min"]), [24, 1.5]),
    ([datetime.time(6), datetime.timedelta(days=1, hours=2)], [6, 26]),
]
DATES = [
    *(
        "2024/4/23",
        "2024.04.23",
        "23/04/2024",
        "4/23/2024",
        "23.04.2024",
        "23. 4. 2024",
        "4/23/24",
        "23-Apr-24",
    ),
    *("April 23, 2024", "Tue, 23rd April 2024", "23APR2024", "23 avril 2024", "23 de abril de 2024"),
    *(
        "2024年4月23日",
        "2024-W17-2",
        "2024-04-23T00:00:00.000Z",
        "2024-04-23 02:00+02:00",
        "4/23/2024 12:00 AM",
    ),
    *("Tue Apr 23 00:00:00 2024", "2024-04-23 00:00:00 CEST", "20240423T000000Z"),
    *("2024 04 23", "2024_04_23", "Dienstag, 23. April 2024", "mardi 23 avril 2024"),
    *(datetime.date(2024, 4, 23), pd.Timestamp("2024-04-23")),
]
AMOUNTS += [([day, "2024-04-24 18:00"], [APRIL_23, APRIL_23 + 1.75]) for day in DATES]
AMOUNTS += [
    ([month, "2024-04-23"], [APRIL_23 - 22, APRIL_23])
    for month in (
        *("2024-04", "04/2024", "Apr 2024", "Apr '24", "2024M04"),
        *("2024Q2", "Q2 2024", "Q2 24", "2Q2024", "2024 week 14", "KW 14/2024"),
    )
]
AMOUNTS += [
    (pd.to_datetime(["2024-04-23", "2024-04-24"]), [APRIL_23, APRIL_23 + 1]),
    (pd.to_datetime(["2024-04-23 02:00", "2024-04-24 02:00"]).tz_localize("CET"), [APRIL_23, APRIL_23 + 1]),
    (pd.period_range("2024-04-23", periods=2), [APRIL_23, APRIL_23 + 1]),
    (pd.period_range("2024-04-23", periods=2, freq="W"), [APRIL_23 - 1, APRIL_23 + 6]),
    (["04.2024", "12.2024"], [APRIL_23 - 22, APRIL_23 + 222]),
    (["2024-H1", "H2 2024"], [APRIL_23 - 113, APRIL_23 + 69]),
    (["03/04/24", "23/04/24"], [APRIL_23 - 20, APRIL_23]),
    (list(range(20240414, 20240424)), list(range(APRIL_23 - 9, APRIL_23 + 1))),
]


@pytest.mark.parametrize(("cells", "values"), AMOUNTS, ids=[str(cells[0]) for cells, _ in AMOUNTS])
def test_forms_are_read_with_a_notice_and_new_rows_alike(cells, values):
    dataset = fitted(cells)
    assert dataset.terms == (Term("v"),)
    assert dataset.z[:, 0].tolist() == pytest.approx(values, rel=1e-12)
    assert any(notice.startswith("v ") for notice in dataset.notices)
    assert [new_values(dataset, cells[i : i + 1])[0] for i in range(len(cells))] == dataset.z[:, 0].tolist()


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["03/04/2023", "05/06/2023"], "2023-04-03 (dmy) or 2023-03-04 (mdy). Say which with --date-order"),
        (["23-04-15", "23-05-16"], "--date-order"),
        (["23/04/2023", "24/04/2023", "04/25/2023"], "'04/25/2023', which is no date with the day first"),
        (["2023-02-28", "2023-02-30"], "'2023-02-30', which cannot be read as a date"),
        (["2023-02-28", "2023-03-01", "45000"], "'45000'"),
        (["23 kwietnia 2024", "3 maja 2024"], "date"),
        (["kg", "1", "2"], "If this row gives units"),
        (["Apr-24", "May-24"], "date"),
        (["<0.6", "<0.5", "< 0.6"], "a limit"),
        (["≥100", "≥100", "3"], "a limit"),
        (["~5", "ca. 6", "12 ± 3"], "an estimate"),
        (["12 kg", "13 kg", "500 g"], "'500 g', but other cells are in 'kg'"),
        (["3 MW", "4 MW", "5 mW"], "one unit"),
        (["$3", "$4", "€5"], "one unit"),
        (["54%", "12%", "0.3"], "'0.3', but only some cells have the percent sign"),
        (["1,200 €", "3 €"], "--decimal"),
        (["1.200 €", "560 €"], "--decimal"),
        (["01/23", "02/23"], "not a number"),
        (["2023-02-28", "9999-12-31"], "--missing"),
        (["<LOD", "<LOD", "<LOQ", "0.7"], "a limit"),
        (["12 kg", "13 kg", "heavy"], "'heavy', which is not a number"),
        (["5'11\"", "6'1\""], "not a number"),
        (["1h 30min", "2h 5min"], "not a number"),
        (["1/2", "3/4", "1½"], "not a number"),
        (["10³", "10⁴"], "not a number"),
        (["12*", "13*", "14"], "not a number"),
        (["-($3)", "$4"], "not a number"),
    ],
    ids=str,
)
def test_doubtful_forms_are_refused_by_name(refusal, cells, words):
    message = refusal(fitted, cells)
    assert ": v is " in message and words in message, message
    assert len(fitted(cells, categorical="v").terms) == len(set(cells)) - 1


@pytest.mark.parametrize(
    "cells",
    [
        ["<18", "18-64", "65+"],
        ["<5", ">=5"],
        ["$0-$10k", "$10k-$20k"],
        ["2010-11", "2011-12", "2012-13"],
        ["1st", "2nd", "3rd"],
        ["1a", "2a", "2b"],
        ["1 - poor", "2 - fair"],
        ["FY2021", "FY2022"],
        ["R 12.50", "R 13.00"],
        pd.Categorical(["5%", "6%"]),
    ],
    ids=str,
)
def test_classes_that_look_like_numbers_are_categories_with_a_notice(cells):
    dataset = fitted(cells)
    assert len(dataset.terms) == len(cells) - 1 and "categories" in dataset.notices[0]


@pytest.mark.parametrize(
    "cells", [["zone 1", "zone 2"], ["March", "May"], ["M", "F"], ["r01", "Q2"], ["Y", "N"]]
)
def test_ordinary_categories_need_no_notice(cells):
    dataset = fitted(cells)
    assert dataset.terms[0].level in cells and not dataset.notices


def test_new_rows_follow_the_fit_where_they_leave_doubt():
    assert new_values(fitted(["23/04/2024", "24/04/2024"]), ["03/04/2024"]) == [APRIL_23 - 20]
    assert new_values(fitted(["04/03/2024", "04/05/2024"], date_order="mdy"), ["04/03/2024"]) == [
        APRIL_23 - 20
    ]
    assert new_values(fitted(["1.200,5", "3"]), ["1.234"]) == [1234]
    assert (
        new_values(fitted(["1,5", "3"]), ["1,234"]) == new_values(fitted(["1,5", "3"]), ["1.234"]) == [1.234]
    )
    assert np.isnan(new_values(fitted([1, 2, -999], missing="-999"), [-999])).all()
    assert new_values(fitted(["54%", "12%"]), [30, 0.5]) == [30, 0.5]
    assert new_values(fitted(["3 kg", "4 kg"]), ["5", "6 kg"]) == [5, 6]


@pytest.mark.parametrize(
    ("cells", "new", "words"),
    [
        (["54%", "12%"], 0.3, "could mean 0.3% or 30%"),
        ([0.54, 0.12], "30%", "the fit's values are plain numbers"),
        (["3 kg", "4 kg"], "5 lb", "the fit's values are in 'kg'"),
        (["273 K", "280 K"], "300K", "the fit's values are in 'K'"),
        (["$3", "$4"], "€5", "the fit's values are in '$'"),
        (["2024-04-23", "2024-04-24"], 19836, "date"),
        (["2024-04-23", "2024-04-24"], "03/04/2024", "--date-order"),
        ([2023, 2024], pd.Timestamp("2024-04-23"), "not a number"),
        ([0.0, 2.5], "T", "not a number"),
    ],
)
def test_new_rows_in_another_unit_are_refused(refusal, cells, new, words):
    assert words in refusal(new_values, fitted(cells), [new])


def test_a_spreadsheets_numbers_are_dates_in_time():
    dataset = fitted([45405, 45406.5], Columns("y", None, ("x",), time="v"))
    assert dataset.dated and dataset.context[:, 0].tolist() == [APRIL_23, APRIL_23 + 1.5]
    assert "'45405' is 2024-04-23" in dataset.notices[0]
    for cell in (45405, "2024-04-23"):
        assert prepare_new({"x": 0, "v": cell}, dataset).context.tolist() == [[APRIL_23]]
    assert new_values(fitted(["2024-04-22", "2024-04-24"]), [45405]) == [APRIL_23]
    assert fitted([45405, 45406]).z[:, 0].tolist() == [45405, 45406]


def test_a_fit_saved_without_rules_keeps_its_categories():
    dataset = prepare(TYPED, None, replace(PLAIN, linear=("share",)), read=ReadOptions(categorical="share"))
    meta, arrays = dataset_to_arrays(dataset)
    old = dataset_from_arrays(
        {k: meta[k] for k in ("columns", "labels", "shapes", "terms", "notices")}, arrays
    )
    rows = prepare_new({"region": "r00", "x": ["$1", "2"], "share": ["54%", "54.5%"]}, old)
    assert [old.terms[j].name for j in np.flatnonzero(rows.z[0])] == ["share[54%]"]
    assert rows.reason.tolist() == ["", "unknown share '54.5%'"] and rows.x[0, 0] == 1
