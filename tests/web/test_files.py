"""How tables reach the market, and that none does so unawares."""

import re

import pytest

from tests.web.shown import CURVE, EXAMPLE_FILES, MATRIX

ORE = """\
20250702 IR_SWAP/RATE/USD/2D/1D/1Y 0.04
20250702 IR_SWAP/RATE/USD/2D/1D/10Y 0.038
20250702 SWAPTION/RATE_NVOL/USD/1Y/2Y/ATM 0.0101
20250702 SWAPTION/RATE_NVOL/USD/2Y/2Y/ATM 0.0099
"""


def names_in_use(bench):
    return bench.view.locator(".source .file-name").all_inner_texts()


def test_pasted_rows_are_read_and_their_guesses_shown(bench):
    bench.paste(CURVE)
    bench.expect(bench.card("Curve")).to_contain_text("2 points to 30Y, zero rates")

    bench.button("Paste…", bench.card("Quotes")).click()
    bench.field("Rows", bench.dialog).fill(MATRIX)
    bench.button("Read", bench.dialog).click()
    bench.expect(bench.card("Quotes")).to_contain_text("4 quotes")
    bench.expect(bench.card("Quotes").locator(".guesses summary").first).to_contain_text("guessed")
    request = bench.fit()
    assert request["market"]["curve"]["values"] == [0.03, 0.035]
    assert [quote["normal_vol"] for quote in request["quotes"]] == [0.01, 0.0095, 0.0099, 0.0094]
    assert request["model"]["grid"]["end"] == "7Y"


@pytest.mark.slow
def test_a_table_of_one_row_or_column_takes_only_the_role_that_the_user_gives_it(bench):
    bench.show("Calibrate")
    made_up = names_in_use(bench)
    for text, role, place in (
        ("expiry\t5Y\n1Y\t100\n2Y\t95\n5Y\t90\n", "The quotes", 1),
        ("expiry\t1Y\t2Y\t5Y\n1Y\t100\t95\t90\n", "The quotes", 1),
        ("1Y\t4.02\n2Y\t3.84\n5Y\t3.76\n", "The curve", 0),
    ):
        bench.paste(text)
        bench.expect(bench.dialog).to_contain_text("What is pasted text?")
        assert names_in_use(bench) == made_up
        bench.dialog.get_by_role("button", name=role).click()
        bench.expect(bench.notice).to_contain_text(f"Read pasted text as {role.lower()}.")
        assert names_in_use(bench) == [*made_up[:place], "pasted text", *made_up[place + 1 :]]
        bench.button("Undo", bench.notice).click()
        assert names_in_use(bench) == made_up


def test_an_ore_file_alone_gives_both_the_curve_and_the_quotes(bench):
    bench.take(("market.txt", ORE))
    assert names_in_use(bench) == ["market.txt", "market.txt", "None"]


@pytest.mark.slow
def test_a_curve_of_instruments_is_described_and_named_in_the_delta(bench):
    rows = "type,start,end,quote\ndeposit,,3M,4.3%\nfra,3M,6M,4.2%\nswap,,2Y,3.9%\nswap,,15Y,3.8%\n"
    bench.take(("curve.csv", rows))
    bench.expect(bench.card("Curve")).to_contain_text("1 deposit, 1 FRA, 2 swaps, to 15Y")
    bench.field("Model").select_option(label="Hull-White")
    assert bench.fit()["market"]["curve"]["type"] == "instruments"
    bench.show("Price")
    bench.finished()
    assert [row["Input"] for row in bench.table("Delta")][-3:] == ["Swap to 2Y", "Swap to 15Y", "Total"]


@pytest.mark.slow
def test_another_market_does_not_keep_the_projection_curve_and_the_dates_unasked(bench):
    bench.take(("eur.csv", CURVE), ("eur projection.csv", CURVE.replace("3.", "4.")))
    bench.field("Valuation date").fill("2025-07-02")
    bench.field("Valuation date").blur()
    bench.field("Conventions").select_option("EUR-EURIBOR-6M")
    for choice, fields in (("Keep them", 4), ("Remove them", 1)):
        bench.drop(*EXAMPLE_FILES)
        bench.expect(bench.dialog).to_contain_text(
            re.compile("eur projection.csv.*2025-07-02, EUR-EURIBOR-6M")
        )
        with bench.page.expect_request("**/v1/curve"):
            bench.button(choice, bench.dialog).click()
        assert len(bench.sent("curve")["market"]) == fields
        bench.button("Undo", bench.notice).click()
        bench.expect(bench.summary).to_contain_text(re.compile("eur.csv.*projection.*EUR-EURIBOR-6M"))


@pytest.mark.slow
def test_a_fit_of_a_cube_on_the_made_up_curve_says_so(bench):
    bench.take(("vols.csv", MATRIX))
    bench.fit()
    for place in (bench.card("The fit"), bench.page.locator("#cautions")):
        bench.expect(place).to_contain_text("The curve is still the made-up one")
    bench.take(("curve.csv", CURVE))
    bench.fit()
    assert "made-up" not in bench.page.locator("body").inner_text()


def test_nothing_is_fitted_while_a_refused_file_stands(bench):
    def refusal():
        bench.button("Calibrate").click()
        bench.finished("Refused")
        return bench.view.locator("form").get_by_role("alert").inner_text()

    bench.drop(("unclear.csv", "tenor,rate\n1Y,0.2\n30Y,0.3\n"))
    unit = bench.field("Unit", bench.card("Curve"))
    assert re.fullmatch("unclear.csv was not read: [^=]*“Unit”[^=]*", bench.fault_of(unit))
    assert "unclear.csv was not read as the curve" in refusal()
    unit.select_option("percent")
    assert bench.fit()["market"]["curve"]["values"] == [0.002, 0.003]

    bench.card("Quotes").get_by_text("Read as").click()
    bench.field("Unit", bench.card("Quotes")).select_option("decimal")
    assert "made-up quotes was not read as the quotes" in refusal()
    bench.button("Keep made-up quotes as it was").click()
    bench.expect(bench.field("Unit", bench.card("Quotes"))).to_have_value("bp")
    assert len(bench.fit()["quotes"]) == 252


def test_files_that_are_no_tables_change_nothing(bench):
    bench.drop(("notes.txt", "nothing to read here"), ("empty.csv", ""))
    bench.expect(bench.card("Curve").get_by_role("alert")).to_contain_text("notes.txt was not read")
    bench.expect(bench.notice).to_contain_text("empty.csv was not read")
    bench.expect(bench.summary).to_contain_text("Made-up market")


def test_a_second_curve_is_the_projection_curve_only_if_its_name_says_so(bench):
    bench.drop(("ois.csv", CURVE), ("other.csv", CURVE), ("projection.csv", CURVE.replace("3.", "4.")))
    bench.expect(bench.notice).to_contain_text("other.csv was not read")
    market = bench.fit()["market"]
    assert (market["curve"]["values"], market["projection_curve"]["values"]) == ([0.03, 0.035], [0.04, 0.045])
    bench.button("Remove").click()
    assert list(bench.fit()["market"]) == ["curve"]


@pytest.mark.slow
def test_a_folder_or_a_changed_file_is_not_blamed_on_the_service(bench, tmp_path):
    bench.show("Calibrate")
    drag = {"x": 700, "y": 90, "data": {"items": [], "files": [str(tmp_path)], "dragOperationsMask": 1}}
    for kind in ("dragEnter", "dragOver", "drop"):
        bench.devtools.send("Input.dispatchDragEvent", {"type": kind, **drag})
    bench.expect(bench.notice).to_contain_text(f"not folders. Open {tmp_path.name}")

    file = tmp_path / "curve.csv"
    file.write_text("tenor,rate\n1Y,0.2\n30Y,0.3\n")
    bench.card("Curve").locator("[type=file]").set_input_files(file)
    unit = bench.field("Unit", bench.card("Curve"))
    assert bench.fault_of(unit)
    file.write_text("changed")
    unit.select_option("percent")
    bench.expect(bench.card("Curve")).to_contain_text("2 points to 30Y")


@pytest.mark.slow
def test_black_vols_are_previewed(bench):
    bench.take(("vols.csv", "expiry,tenor,black_vol_percent,shift\n1Y,2Y,21.5,3%\n1Y,5Y,19.25,3%\n"))
    name = "Black vols at the money (%)"
    assert bench.exported(name) == [{"Expiry": "1Y", "2Y": "21.5", "5Y": "19.25"}]
    bench.expect(bench.card("The market")).to_contain_text("The shift is 3.00%")
