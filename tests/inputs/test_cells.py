"""A spreadsheet's errors and percentages, in each kind of file that may be a spreadsheet."""

import json

import openpyxl
import pytest

from gateway.inputs.errors import InputError
from gateway.market.b3files import read_price_file
from gateway.trading.portfolio.positions_file import read_positions
from tests.support.processes import b3fix
from tests.support.rig import write_config

ERRORS = ["#REF!", "#VALUE!", "#VALOR!", "#NAME?", "#NOME?", "#DIV/0!", "#N/A", "#N/D", "#NUM!", "#NÚM!", "Err:502"]
ERRORS += ["#Erro", "#Error"]
ERRORS += ["########", "#DESPEJAR!", "#¡REF!", "#ref!", "#N/A Invalid Security", "Erro:508"]
POSITION = {"Conta": 4004, "Ativo": "WINJ26", "Compra": 82, "Venda": 0, "Data": "2026-03-10"}
PRICE = {"RptDt": "2026-03-09", "TckrSymb": "DI1F29", "AdjstdQtTax": 13, "TradgEndDt": "2028-12-29", "CtrctMltplr": 1}
ORDER = {"symbol": "DI1F29", "side": "buy", "quantity": 10, "price": 13, "date": "2026-03-10", "reference": 13}
ORDER |= {"stop price": "", "account": 4004, "id": "A", "Criação": ""}


@pytest.fixture(params=["csv", "xlsx"])
def save(request, tmp_path):
    def path_of(*rows):
        path, lines = tmp_path / f"in.{request.param}", [list(rows[0]), *(list(row.values()) for row in rows)]
        if request.param == "csv":
            path.write_text("\n".join(";".join(map(str, line)) for line in lines), "cp1252")
        else:
            workbook(path, lines)
        return path

    return path_of


def workbook(path, lines, **formats):
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append(line)
    for cell, number_format in formats.items():
        book.active[cell].number_format = number_format
    book.save(path)
    return path


def replay(path, *options):
    result = b3fix("replay", path, "--json", "--date=2026-03-10", *options)
    result.rows = [json.loads(line) for line in result.stdout.splitlines()]
    return result


@pytest.mark.parametrize("error", ERRORS)
def test_each_error_is_refused_as_an_account(save, error):
    with pytest.raises(InputError, match=r":3: its account is .* a spreadsheet's error"):
        read_positions(save(POSITION, POSITION | {"Conta": error}))


def test_so_is_a_formula_that_a_text_file_has_kept(tmp_path):
    (tmp_path / "p.csv").write_text("Conta;Ativo;Quantidade\n=#REF!;WINJ26;82\n")
    with pytest.raises(InputError, match=r":2: its account is .* a spreadsheet's error"):
        read_positions(tmp_path / "p.csv")


@pytest.mark.parametrize(("read", "row"), [(read_positions, POSITION), (read_price_file, PRICE)])
def test_an_error_is_refused_in_each_column_that_is_read(save, read, row):
    alone = dict.fromkeys(row, "") | {next(iter(row)): "#REF!"}
    for bad in (*(row | {column: "#N/A"} for column in row), dict.fromkeys(row, "####"), alone):
        with pytest.raises(InputError, match=r":3: its .* a spreadsheet's error"):
            read(save(row, bad))


def test_an_error_that_bears_on_no_position_is_passed_over(save):
    row = POSITION | {"Vencimento": "#N/D", "PnL": "#DIV/0!"}
    blank = dict.fromkeys(row, "")
    others = [blank | {"Conta": "Total", "Compra": "#REF!"}, blank | {"Conta": "#####"}, blank | {"Conta": "# fim!"}]
    assert list(read_positions(save(row, *others)).by_date.values()) == [{("4004", "WINJ26"): 82}]


@pytest.mark.parametrize("column", ["symbol", "side", "quantity", "price", "date", "reference", "stop price"])
def test_an_order_that_needs_a_cell_with_an_error_is_located(save, column):
    result = replay(save(ORDER | {column: "#REF!"}, ORDER))
    assert [row["code"] for row in result.rows] == ["MALFORMED", None]
    assert f":2: its {column.split()[0]} is #REF!" in result.stderr
    assert result.exit_code == 2


def test_an_account_with_an_error_spoils_an_order_only_under_limits(save, tmp_path):
    path = save(ORDER | {"account": "#N/D", "id": "Err:502"})
    result = replay(path)
    assert result.exit_code == 0
    assert ":2: warning: its account is #N/D" in result.stderr
    config = write_config(tmp_path, limits={"each_account": {"max_position": 5}})
    assert replay(path, "--config", config).rows[0]["code"] == "MALFORMED"


@pytest.mark.parametrize(
    ("stored", "number_format"),
    [(0.13505, "0.000%"), (0.13505, "0%"), (0.13505, '0.00%" a.a."'), (13.505, '0.000"%"'), (13.505, r"0.000\%")],
)
def test_a_rate_is_read_as_its_cell_shows_it(tmp_path, stored, number_format):
    lines = [["Ativo", "Lado", "Qtd", "Taxa", "Referência"], ["DI1F29", "C", 10, stored, stored]]
    (row,) = replay(workbook(tmp_path / "o.xlsx", lines, C2="0%", D2=number_format, E2=number_format)).rows
    assert (row["code"], row["quantity"], row["price"], row["reference"]) == (None, "10", "13.505", "13.505")
    lines = [["RptDt", "TckrSymb", "AdjstdQtTax"], ["2026-03-09", "DI1F29", stored]]
    assert read_price_file(workbook(tmp_path / "p.xlsx", lines, C2=number_format))[0].rows()[0].rate == "13.505"


def test_a_column_of_percentages_may_hold_a_spread_and_plain_prices(tmp_path):
    prices = {"DIIF27F29": -0.002, "WINJ26": 181000, "DI1F29": 13.5}
    lines = [["Ativo", "Lado", "Qtd", "Preço"], *([symbol, "C", 10, price] for symbol, price in prices.items())]
    rows = replay(workbook(tmp_path / "o.xlsx", lines, D2="0.00%", D3="0.00%", D4="0.00%")).rows
    assert [row["price"] for row in rows] == ["-0.2", "181000", "13.5"]
