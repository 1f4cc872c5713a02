"""The README's commands, the manual's examples and tables, and the files for deployment."""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
import trustme
import yaml
from pydantic import BaseModel

from gateway.checks.verdict import Code
from gateway.fix.connection import Cause
from gateway.journal.events import Event
from gateway.market import rulefile
from gateway.runtime.config import keys as config
from gateway.trading.limits import policy as limits
from tests.support.postgres import Postgres
from tests.support.processes import Line, b3fix, connect, eventually, free_address, http
from tests.support.rig import route, write_config
from tests.support.wire import order

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path.read_text() for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def blocks(text, language):
    return re.findall(f"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def first_column(page, heading):
    section = PAGES[page].partition(f"## {heading}\n")[2].partition("\n## ")[0]
    return re.findall(r"^\| `(\w+)`", section, re.MULTILINE)


def test_the_readmes_commands(processes, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    places, said = defaultdict(free_address), ""

    def moved(text):
        return re.sub(r"127\.0\.0\.1:9[0-9]{3}", lambda found: places[found[0]], text)

    Path("monitor.yaml").write_text(moved(blocks(PAGES["README.md"], "yaml")[0]))
    for line in "".join(blocks(PAGES["README.md"], "sh")).splitlines():
        _, *words = shlex.split(moved(line))
        if words[-1] == "&":
            ready = {"exchange": "drop copy on", "desk/gateway.yaml": "listening on"}
            processes.start(*words[:-1], ready=ready.get(words[0]) or ready.get(words[1], "copy:main: LOGON"))
            continue
        result = b3fix(*words)
        assert result.exit_code == (words[0] in ("check", "send")), result.output
        said += result.stdout
        if words[0] == "init":
            Path("desk/gateway.yaml").write_text(moved(Path("desk/gateway.yaml").read_text()))
    shown = [line for line in said.splitlines() if line.startswith("reject")]
    assert len(shown) == 2 and all(line in PAGES["README.md"] for line in shown)
    assert all(words in said for words in (" 0 failed", "TUNNEL: DI1F35", "copy:main  ACCEPTED"))


@pytest.mark.parametrize(
    "text", [pytest.param(each, id=name) for name, page in PAGES.items() for each in blocks(page, "yaml")]
)
def test_the_manuals_examples(processes, monkeypatch, tmp_path, text):
    for variable in re.findall(r"_env: (\w+)", text):
        monkeypatch.setenv(variable, "http://127.0.0.1:1/")
    (authority := trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
    (own := authority.issue_cert("gateway")).cert_chain_pems[0].write_to_path(tmp_path / "gateway.pem")
    own.private_key_pem.write_to_path(tmp_path / "gateway.key")
    (tmp_path / "SPRD260309.zip").write_text("RptDt;TckrSymb;AdjstdQtTax\n2026-03-09;DI1F30;13,4\n")
    (tmp_path / "positions.csv").write_text("Conta;Ativo;Quantidade\n4004;DI1F27;82\n")
    (path := tmp_path / text.split()[1]).write_text(text)
    given, keys = yaml.load(text, yaml.BaseLoader), {"routes": {"desk1": route()}}
    if path.name == "scenarios.yaml":
        processes.exchange()
        assert (
            b3fix(
                "certify", "--connect", processes.orders, "--target=B3", "--date=2026-03-10", "--scenarios", path
            ).exit_code
            == 0
        )
        return
    if path.name == "overlay.yaml":
        given = {"rules": {"overlays": [path.name]}}
    elif path.name == "route.yaml":
        given = {"routes": {"desk1": route(**given)}}
    result = b3fix("run", write_config(tmp_path, **keys | given), "--check")
    assert result.exit_code == 0, result.stderr


@pytest.mark.parametrize("name", ["README.md", "python.md"])
def test_the_examples_in_python(name):
    (text,) = blocks(PAGES[name], "pycon")
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, name, name, 0))
    assert outcome.attempted and not outcome.failed


def test_the_example_for_pytest_runs_outside_the_project(tmp_path):
    (tmp_path / "test_orders.py").write_text(blocks(PAGES["python.md"], "python")[0])
    assert subprocess.run([sys.executable, "-m", "pytest", "-q", "-W", "error"], cwd=tmp_path).returncode == 0


def test_make_says_in_one_line_that_a_python_is_too_old(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.version_info = (3, 9, 2)")
    for name in ("Makefile", "pyproject.toml", "setup.py"):
        shutil.copy(ROOT / name, tmp_path)
    words, path = (
        ["make", "demo", f"PYTHON={sys.executable}"],
        {"PATH": os.environ["PATH"], "PYTHONPATH": str(tmp_path)},
    )
    made = subprocess.run(words, cwd=tmp_path, env=path, capture_output=True, text=True)
    (line,) = (made.stdout + made.stderr).splitlines()
    assert made.returncode and "is not Python 3.11 or later" in line and not list(tmp_path.glob(".venv*"))


def test_the_worked_example_of_limits(tmp_path):
    page, rates = PAGES["controls.md"], {"DI1F27": "13.741", "DI1F29": "13.003", "DI1F35": "13.482"}
    (tmp_path / "positions.csv").write_text("\n".join(re.findall(r"^    (\w+;.*)", page, re.MULTILINE)))
    given = yaml.load(blocks(page, "yaml")[0], yaml.BaseLoader)
    path = write_config(tmp_path, **given, trade_date="2026-01-12", prices={"static": rates})
    rows = re.findall(r"^\| (Buy|Sell) (\d+) (\w+) \| `?(\w+)`? \|.*?(room for \d+|)\.? \|", page, re.MULTILINE)
    assert len(rows) == 5
    for side, quantity, symbol, code, room in rows:
        said = b3fix("check", symbol, side, quantity, "market", "--account=4004", "--config", path).stdout
        assert said.startswith("accept" if code == "Passes" else f"reject  {code}") and room in said
    assert b3fix("check", "DI1F27", "buy", 20, "13.740", "--account=4004", "--config", path).stdout in page


def test_the_tables_are_whole():
    manual = "".join(PAGES.values())
    models = [each for module in (config, limits, rulefile) for each in vars(module).values() if isinstance(each, type)]
    keys = {
        key for model in models if issubclass(model, BaseModel) and model is not BaseModel for key in model.model_fields
    }
    assert first_column("rejects.md", "Codes") == list(Code)
    assert [cause for cause in Cause if f"`{cause}`" not in PAGES["security.md"]] == []
    assert [event for event in Event if f"`{event}`" not in PAGES["monitoring.md"]] == []
    assert [key for key in keys if not re.search(rf"[`.]{key}[`:]|\b{key}:", manual)] == []


def test_links_lead_somewhere():
    for name, page in PAGES.items():
        for target, anchor in re.findall(r"\]\(([\w/.]*)#?([\w-]*)\)", page):
            path = (ROOT if name == "README.md" else ROOT / "docs") / (target or name)
            assert path.exists() and (not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text().lower())
    assert all(f"(docs/{name})" in PAGES["README.md"] for name in PAGES.keys() - {"README.md"})


def compose(processes, monkeypatch, name, database_address=""):
    """Starts each b3fix service as a process, on loopback. Returns the addresses by service and port."""
    places, image = defaultdict(free_address), (ROOT / "docker/Dockerfile").read_text()
    for service, settings in yaml.safe_load((ROOT / "docker" / name).read_text())["services"].items():

        def moved(text, own=service):
            text = re.sub(r"postgresql://\S+", database_address, text).replace("/var/lib/b3fix", "state")
            return re.sub(
                r"(0\.0\.0\.0|127\.0\.0\.1|simulator):(9...)",
                lambda at: places[at[1] if at[1] == "simulator" else own, at[2]],
                text,
            )

        assert settings["restart"] == "unless-stopped"
        assert all(port.startswith("127.0.0.1:") for port in settings.get("ports", ()))
        for variable in settings.get("environment", ()):
            monkeypatch.setenv(variable, "s3cret")
        if service == "simulator":
            processes.start(*map(moved, settings["command"]), ready="orders on")
        elif "build" in settings:
            source, folder, _ = settings["volumes"][0].split(":")
            assert (ROOT / "docker" / source).is_dir()  # a file mounted alone stays the old one after `sed -i`
            command = yaml.safe_load(re.search("^CMD (.*)", image, re.MULTILINE)[1])
            assert f"b3fix {' '.join(command)}\n" in (ROOT / "docker/b3fix.service").read_text()
            _, mounted, *_ = command = settings.get("command", command)
            text = (ROOT / "docker" / source / Path(mounted).relative_to(folder)).read_text()
            (path := processes.folder / f"{service}.yaml").write_text(moved(text))
            places[service] = processes.start(
                *(word.replace(mounted, str(path)) for word in command), ready="listening on"
            )
            _, *health = yaml.safe_load(re.search("^HEALTHCHECK .* CMD (.*)", image, re.MULTILINE)[1])
            subprocess.run([sys.executable, *map(moved, health)], check=True)
    return places


def test_the_deployment_files_name_pages_that_exist_and_give_the_service_a_home():
    texts = {path.name: path.read_text() for path in (ROOT / "docker").iterdir()}
    for page in re.findall(r"docs/\S+\.md", "".join(texts.values())):
        assert (ROOT / page).is_file()
    assert "Environment=HOME=/var/lib/b3fix\n" in texts["b3fix.service"]
    assert "b3fix_session_up" not in re.findall(r"expr: (\w+)", texts["alerts.yaml"])  # it is 0 outside the hours


def trade(places, service, order_id):
    eventually(lambda: http(places[service, "9800"], "/readyz")[0] == 200)
    client = Line(connect(places[service, "9880"])).log_on("141=Y|554=s3cret")
    eventually(lambda: "DI1F35" in http(places[service, "9800"], "/api/prices")[1])
    client.ask(order(f"11={order_id}|55=DI1F35|44=13.800"), "150=0")
    client.ask(order("11=FAR|55=DI1F35|44=15"), "35=3|58=TUNNEL")


def test_the_compose_file_and_the_alert_rules(processes, monkeypatch):
    places = compose(processes, monkeypatch, "compose.yaml")
    trade(places, "gateway", "A")
    metrics = set(re.findall(r"# TYPE (b3fix_\w+)", http(places["gateway", "9800"], "/metrics")[1]))
    assert set(re.findall(r"b3fix_\w+", (ROOT / "docker/alerts.yaml").read_text())) <= metrics
    assert set(re.findall(r"b3fix_\w+", PAGES["monitoring.md"])) == metrics


@pytest.mark.usefixtures("postgres_programs")
@pytest.mark.slow
def test_the_compose_file_for_a_pair_and_the_retention_statement(processes, monkeypatch):
    with closing(Postgres()) as server:
        places = compose(processes, monkeypatch, "compose.pair.yaml", address := server.new_database())
        trade(places, "a", "A")
        assert '"node": "a"' in http(places["a", "9800"], "/api/status")[1]
        places["a"].kill()
        trade(places, "b", "B")
        with psycopg.connect(address) as connection:
            connection.execute(
                "INSERT INTO b3fix.records VALUES ('desk1', 1, 0, '2020-01-02', ''), ('old', 1, 0, '2020-01-02', '')"
            )
            assert connection.execute(blocks(PAGES["operations.md"], "sql")[0]).rowcount == 1
