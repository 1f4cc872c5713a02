"""A configuration that is being edited still leads to its gateway and its journal, and never to another."""

import json

import pytest
import yaml

from gateway.admin.client import TOKEN_VARIABLE, read_listener
from gateway.inputs.errors import InputError
from gateway.runtime.config.loading import read_places
from tests.support.processes import b3fix, json_lines
from tests.support.wire import order

ADMIN = "admin:\n  listen: 127.0.0.1:9800  # ours\n"
STATE = "state_dir: desk\n"
KEYS = {"admin": {"listen": "127.0.0.1:9800"}, "state_dir": "desk"}
NAMESAKES = {"routes": {"pool": {"clients": {"admin": {"listen": "127.0.0.1:1"}}}}}

MISTAKES = {
    "tab": "limits:\n\tmax_position: 5\n",
    "tab first": "\tfsync: true\n",
    "double quote": 'node: "a\n',
    "single quote": "node: 'a\n",
    "bracket": "limits: {products: [DI1,\n",
    "stray bracket": "}]\n",
    "stray brace": "{\n",
    "no colon": "limits\n",
    "indentation": "limits:\n    max_position: 5\n  max_quantity: 5\n",
    "control characters": "node: \0\x1b\n",
    "duplicate": "fsync: true\nfsync: false\n",
    "alias": "limits: *nowhere\n",
    "alias of itself": "limits: &a [*a]\n",
    "depth": f"limits: {'[' * 50_000}\n",
    "second document": "---\nfsync: true\n",
    "merge conflict": "<<<<<<< HEAD\nfsync: true\n=======\nfsync: false\n>>>>>>> theirs\n",
    "old keys in a comment": "# admin: {listen: 127.0.0.1:1}\n# state_dir: old\nnode: [\n",
    "a client named admin": yaml.dump(NAMESAKES) + "  oops: [\n",
}


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)

    def save(content):
        path = tmp_path / "gateway.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def assert_found(path):
    config = read_listener(path)
    assert str(config.admin.listen) == "127.0.0.1:9800"
    assert config.state_dir == path.parent / "desk"
    assert read_places(path).state_dir == path.parent / "desk"


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_before_between_or_after_the_keys(saved, mistake, place):
    parts = [ADMIN, STATE]
    parts.insert(place, MISTAKES[mistake])
    assert_found(saved("".join(parts)))


@pytest.mark.parametrize(
    "admin",
    [
        ADMIN + "  hosts: [a\n",
        ADMIN + "\thosts: a\n",
        ADMIN + "  host: a\n",
        ADMIN + "  hosts: a\n  hosts: b\n",
        ADMIN + ADMIN,
        'admin:\n  hosts: "a\n  listen: 127.0.0.1:9800\n',
        "admin: {listen: 127.0.0.1:9800, hosts: [a}\n",
        "admin: {hosts: [a, listen: 127.0.0.1:9800}\n",
        "admin: {hosts: *nowhere, listen: '127.0.0.1:9800'}\n",
        "old: {at: &ours 127.0.0.1:9800}\nadmin: {listen: *ours}\n",
        "ours: &ours {listen: 127.0.0.1:9800}\nadmin: {<<: *ours}\n",
    ],
)
def test_a_mistake_beside_the_listeners_address(saved, admin):
    assert_found(saved(admin + STATE))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_broken_file_as_windows_saves_it(saved, encoding):
    assert_found(saved(f"{ADMIN}node: 'ação\n{STATE}".replace("\n", "\r\n").encode(encoding) + b"\x81"))


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("mistake", ['"a', "[1", "{", "1}", "1 2: ,,", "*nowhere"])
@pytest.mark.parametrize("is_first", [True, False])
def test_broken_json(saved, indent, mistake, is_first):
    keys = {"node": "X"} | KEYS | NAMESAKES if is_first else NAMESAKES | KEYS | {"node": "X"}
    assert_found(saved(json.dumps(keys, indent=indent).replace('"X"', mistake)))


def test_a_file_that_is_too_large_to_load(saved):
    assert_found(saved(f"limits: [{'1,' * 210_000}]\n{ADMIN}{STATE}node: {'a' * (4 << 20)}\n"))


def test_the_tokens_variable_and_the_certificate_are_kept(saved):
    path = saved(f'{ADMIN}  token_env: MINE\n  tls:\n    key: \'k\n    certificate: "a #1.pem"\n')
    admin = read_listener(path).admin
    assert admin.token_env == "MINE"
    assert admin.tls.certificate.name == "a #1.pem"


@pytest.mark.parametrize("rest", ["", "node: [\n"])
@pytest.mark.parametrize(
    "text",
    [
        STATE,
        STATE + "admin:\n  listen: '127.0.0.1:9800\n",
        STATE + "admin:\n  listen: *nowhere\n",
        STATE + ADMIN + "admin: {listen: 127.0.0.1:1}\n",
        STATE + ADMIN + "  listen: 127.0.0.1:1\n",
        STATE + ADMIN + "  tls: {key: k}\n",
        STATE + "old:\n  admin: {listen: 127.0.0.1:1}\n",
        ADMIN + STATE + "state_dir: other\n",
        ADMIN + "  state_dir: desk\n",
        ADMIN + "state_dir desk\n",
        ADMIN + "state_dri: desk\n",
        ADMIN + "state dir: desk\n",
        ADMIN + 'state_dir: "desk\n',
    ],
)
def test_a_needed_key_is_never_guessed(saved, text, rest):
    result = b3fix("ctl", "--config", saved(text + rest), "halt", "--reason=x")
    assert result.exit_code == 2
    assert "no gateway answers" not in result.stderr
    assert "without the file: --connect HOST:PORT" in result.stderr


def test_each_command_needs_only_its_own_keys(saved, monkeypatch):
    assert read_places(saved(STATE + "admin: {listen: [\n")).state_dir.name == "desk"
    path = saved(ADMIN + "postgres: 'host=db\n")
    assert read_listener(path).admin
    with pytest.raises(InputError, match=":3: not valid YAML"):
        read_places(path)
    monkeypatch.setenv(TOKEN_VARIABLE, "secret")
    assert read_listener(saved(ADMIN + "state_dir: [\n")).admin


def test_the_kill_switch_and_the_journal_of_a_running_gateway(desk):
    client = desk.client()
    desk.config.write_text(desk.config.read_text().replace('"prices": {', '"prices: [\t'))
    assert desk.ctl("halt", "--reason=drill").exit_code == 0
    client.ask(order(), "58=HALTED")
    assert json_lines("journal", desk.config, "--code=HALTED")
    assert [row["code"] for row in json_lines("replay", desk.config)] == ["HALTED"]
    assert b3fix("report", desk.config).exit_code == 0
