"""A column that only looks like one of an order's terms changes no verdict."""

import json

import pytest

from tests.support.processes import b3fix

HEADER = "Ativo;Lado;Qtd;Preço"
ORDERS = ("WINJ26;C;5;181000", "WINJ26;V;5;181002", "DI1F29;C;10;13,500", "DI1F29;C;10;13,502")


@pytest.fixture
def replay(tmp_path):
    def run(lines, *options):
        (path := tmp_path / "orders.csv").write_text("\n".join(lines) + "\n", "utf-8")
        result = b3fix("replay", path, "--json", "--date=2026-03-10", *options)
        result.rows = [json.loads(line) for line in result.stdout.splitlines()]
        result.codes = [row["code"] for row in result.rows]
        return result

    return run


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Status;Status", "Aberta;OK"),
        ("Tipo (ordem);Tipo (conta)", "Limitada;Normal"),
        ("Taxa (B3);Taxa (corretora)", "0,25;1,10"),
        ("Stop (ganho);Stop (perda)", "181502;180502"),
        ("Criação (data);Criação (usuário)", "09/03/2026;ana"),
        ("Ativo (nome)", "Mini índice"),
        *[("Stop", cell) for cell in ("Não", "Sim", "1", "152", "2%", "1.234")],
        *[("Taxa", cell) for cell in ("0,25", "0.25", "1.234", "0", "isento")],
        ("Preço Stop", "Não"),
        ("Disparo", "10:00:01"),
        ("Criação", "Manual"),
        ("Data/Hora", "10/03 10:00"),
    ],
)
def test_it_is_passed_over(replay, headings, cells):
    result = replay([f"{HEADER};{headings}", *(f"{order};{cells}" for order in ORDERS)])
    assert result.codes == [None, "TICK", None, "TICK"]
    assert [row["price"] for row in result.rows] == ["181000", "181002", "13.500", "13.502"]
    assert result.exit_code == 1


def test_an_ambiguous_number_matters_only_where_it_is_used(replay):
    assert replay([f"{HEADER};Taxa", "WINJ26;C;5;181000;1.234"]).codes == [None]
    assert "13.500 is ambiguous" in replay([f"{HEADER};Taxa", "DI1F29;C;5;703;13.500"], "--column=rate=Taxa").stderr


def test_real_stops_and_rates_count(replay):
    rows = "WINJ26;C;5;181010;181002;", "WINJ26;C;5;;181002;", "DI1F29;C;5;70309;;13,502", "DI1F29;C;5;;;13,500"
    assert replay([f"{HEADER};Stop;Taxa", *rows]).codes == ["TICK", "TICK", "TICK", None]


def test_a_number_that_is_passed_over_is_told_and_a_named_column_counts(replay):
    lines = [f"{HEADER};Stop;Taxa", "WINJ26;C;5;181000;152;", "DI1F29;C;5;13,500;;13,502"]
    said = replay(lines).stderr
    assert ":2: warning: 152 is not taken for a stop price" in said
    assert ":3: warning: two columns could be its rate" in said
    assert replay(lines, "--column=stop=Stop", "--column=rate=Taxa").codes == ["TICK", "TICK"]


def test_a_damaged_term_is_still_an_error(replay):
    assert replay([f"{HEADER};Preço Stop", "WINJ26;C;5;181000;18100O"]).codes == ["MALFORMED"]
    assert replay([f"{HEADER};Criação", "WINJ26;C;5;181000;31/02/2026"]).codes == ["MALFORMED"]
    assert "two columns are headed Preço" in replay([f"{HEADER};Preço", "WINJ26;C;5;181000;181002"]).stderr


@pytest.mark.parametrize("below", [[], ["Total;;0;"]])
def test_a_header_and_no_orders_is_no_error(replay, below):
    result = replay([HEADER, *below])
    assert result.exit_code == 0
    assert "there are no orders in it" in result.stderr
