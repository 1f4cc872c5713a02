"""Files past a limit are refused by name, in a process that could not hold them."""

import gzip
import io
import resource
import zipfile

import openpyxl
import pytest

from tests.support.rig import route, write_config

HEADER = b"symbol,side,quantity,price\n"


def packed(path, head, piece, times):
    path.write_bytes(gzip.compress(head) + gzip.compress(piece * ((1 << 20) // len(piece))) * times)
    return path


def many_values(folder):
    (path := folder / "big.yaml").write_text("routes: [" + "1," * 2_000_000 + "1]")
    return "run", path, "--check"


def endless_row(folder):
    return "replay", packed(folder / "orders.csv.gz", HEADER, b'"a\n",', 2000)


def endless_header(folder):
    return "replay", packed(folder / "orders.csv.gz", b"", b"a,", 2000)


def far_row(folder):
    book, plain = openpyxl.Workbook(), io.BytesIO()
    for row in (HEADER.decode().strip().split(","), ["DI1F29", "buy", 10, 13.5]):
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as given, zipfile.ZipFile(folder / "orders.xlsx", "w") as changed:
        for name in given.namelist():
            changed.writestr(name, given.read(name).replace(b'<row r="2"', b'<row r="2000000000"'))
    return "replay", folder / "orders.xlsx"


def huge_prices(folder):
    packed(folder / "prices.csv.gz", b"RptDt;TckrSymb;AdjstdQtTax\n", b"2026-03-09;DI1F30;13,4\n", 700)
    return "run", write_config(folder, prices={"files": ["prices.csv.gz"]}, routes={"a": route()}), "--check"


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (many_values, "200000 values"),
        (endless_row, "65536 characters"),
        (endless_header, "65536 characters"),
        (far_row, "1048576 empty rows"),
        (huge_prices, "500000 rows"),
    ],
)
def test_a_file_past_a_limit(processes, make, limit):
    process = processes.start(*make(processes.folder))
    resource.prlimit(process.pid, resource.RLIMIT_AS, (1 << 30, 1 << 30))
    assert process.wait(20) == 2 and limit in process.log.read_text()
