"""Opening positions, in the forms that back offices save."""

from datetime import date

import openpyxl
import pytest

from gateway.inputs.errors import InputError
from gateway.trading.portfolio.positions_file import MAX_ROWS, read_positions

HEADER = "Conta;Ativo;Quantidade\n"


@pytest.fixture
def read(tmp_path):
    def by_date(text, encoding="utf-8"):
        (tmp_path / "positions.csv").write_text(text, encoding)
        return read_positions(tmp_path / "positions.csv").by_date

    return by_date


@pytest.mark.parametrize(
    "text",
    [
        "account,symbol,quantity\n4004,DI1F27,-82",
        "Cliente;Código;Posição\n004004;di1f27;(82)",
        HEADER + "4004.0;DI1F27;82-",
        HEADER + "4.004;DI1F27;-82,00",
        HEADER + "4004;DI1F27;18\n04004;DI1F27;-100",
        "Posição em aberto\n\n" + HEADER + "4004;DI1F27;-82\n4004;Total;-82\nTotal geral;;-82\nGerado às 19:02",
        HEADER + "4004;DI1F27;-82\nTotal;DI1F27;-82",
        "Conta;Ativo;C/V;Qtd\n4004;DI1F27;V;82",
        "Conta;Ativo;C/V;Qtd\n4004;DI1F27;Venda;-82",
        "Conta;Ativo;Posição;Qtd\n4004;DI1F27;Vendido;82",
        "account,symbol,long/short,qty\n4004,DI1F27,Short,82",
        "Conta;Ativo;Comprado;Vendido\n4004;DI1F27;18;100",
        "Conta;Ativo;Compra;Venda;Quantidade\n4004;DI1F27;-;82;82",
        "Conta;Mercadoria;Vencimento;Qtd;Ativa\n4004;DI1;F27;-82;S",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_each_form_gives_the_same_short_position(read, text, encoding):
    assert read(text, encoding) == {None: {("4004", "DI1F27"): -82}}


@pytest.mark.parametrize("delimiter", ",;")
@pytest.mark.parametrize(
    ("written", "beside"), [("1.000", "82"), ("1,000", "82"), ("1.000,00", "0"), ("1,000.00", "0"), ("1.000", "2.500")]
)
def test_a_thousand_is_never_one(read, delimiter, written, beside):
    text = f'{HEADER}1;WINJ26;"{written}"\n2;WINJ26;"{beside}"'.replace(";", delimiter)
    assert read(text)[None]["1", "WINJ26"] == 1000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "4004;DI1F27;1.000", ":2: 1.000 is ambiguous.* such as 1000"),
        (HEADER + "4004;DI1F27;1.000\n4004;DI1F29;82.00", ":2: 1.000 is ambiguous"),
        ("account,symbol,qty\n4004,DI1F27,1,000", ":2: its cells do not fit"),
        ("account,symbol,qty,note\n4004,DI1F27,1,500,", ":2: its cells do not fit"),
        (HEADER + "4004;DI1F27;1,5", ":2: '1,5' is not a whole number"),
        (HEADER + ";DI1F27;1", ":2: the account is blank"),
        (HEADER + "NaN;DI1F27;1", ":2: the account is blank"),
        (HEADER + "4004;;1", ":2: the symbol is blank"),
        (HEADER + "4004;DI1F27;", ":2: the quantity is blank"),
        (HEADER + "4004 DI1F27 82", ":2: the symbol is blank"),
        (HEADER + "1,23E+11;DI1F27;1", ":2: a spreadsheet has rounded"),
        ("Cliente;Ativo;Qtd\nMaria Lima;DI1F27;1", ":2: .* a client's name"),
        ("Conta;Ativo;C/V;Qtd\n4004;DI1F27;;82", ":2: '' is not a side"),
        ("Conta;Ativo;C/V;Qtd\n4004;DI1F27;C;-82", ":2: one column says that it is long"),
        ("Conta;Ativo;Ponta;Qtd\n4004;DI1F27;V;82", ":2: column 'Ponta' seems to give the side"),
        ("Conta;Ativo;Qtd;Saldo\n4004;DI1F27;5;82", ":2: its columns give different positions"),
        ("Conta;Ativo;Qtd;Vendido\n4004;DI1F27;5;5", ":1: it needs both"),
        ("Conta;Ativo\n4004;DI1F27", ":1: .*missing: quantity"),
        ("date,account,symbol,qty\n03/04/2026,4004,DI1F27,1", ":2: 03/04/2026 is ambiguous"),
        ("date,account,symbol,qty\n,4004,DI1F27,1", ":2: '' is not a date"),
        ("", ":1: .*missing: account, symbol"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=f"positions.csv{message}"):
        read(text)


def test_rows_go_by_their_date(read):
    assert read(f"Data;{HEADER}09/03/2026;1;WINJ26;5\n10/03/2026;1;WINJ26;7") == {
        date(2026, 3, 9): {("1", "WINJ26"): 5},
        date(2026, 3, 10): {("1", "WINJ26"): 7},
    }


def test_a_header_alone_means_no_positions(read):
    assert read(HEADER) == read(f"Data;{HEADER}") == {None: {}}


def test_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Data", "Conta", "Ativo", "Qtd"],
        [date(2026, 3, 10), 4004.0, "DI1F27", -1000],
        ["Total", *[None] * 2, 1],
    ):
        book.active.append(row)
    book.save(tmp_path / "positions.xlsx")
    assert read_positions(tmp_path / "positions.xlsx").by_date == {date(2026, 3, 10): {("4004", "DI1F27"): -1000}}


def test_too_many_rows_are_refused(read):
    with pytest.raises(InputError, match=f"past the limit of {MAX_ROWS} rows"):
        read(HEADER + "1;WINJ26;1\n" * (MAX_ROWS + 1))
