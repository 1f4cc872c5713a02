"""The configuration file and overlays."""

import pytest

from gateway.runtime.config.loading import load
from tests.support.processes import b3fix
from tests.support.rig import dialled, route, write_config

GOOD = """\
routes:
  desk1:
    client: {listen: "127.0.0.1:9880", sender_comp_id: 0123, target_comp_id: no}
    exchange: {connect: "127.0.0.1:9881", sender_comp_id: GATEWAY, target_comp_id: B3}
"""


def checked(path):
    return b3fix("run", path, "--check")


def test_scalars_stay_as_written(tmp_path):
    (tmp_path / "g.yaml").write_text(GOOD + "daily_reset: 10:00\nprices: {static: {di1f29: 13.500}}")
    config = load(tmp_path / "g.yaml").config
    client = config.routes["desk1"].client
    assert (client.sender_comp_id, client.target_comp_id, str(config.daily_reset)) == ("0123", "no", "10:00:00")
    assert config.prices.static == {"DI1F29": "13.500"} and config.state_dir == tmp_path / "state"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    (tmp_path / "g.yaml").write_text(f"# preço\n{GOOD}".replace(": ", ":\u00a0"), encoding, newline="\r\n")
    assert checked(tmp_path / "g.yaml").exit_code == 0


def test_every_error_comes_at_once_with_its_line(tmp_path):
    path = tmp_path / "g.yaml"
    path.write_text(GOOD + "    reject_wiht: reject\n    mode: shadw\nfsync: true\nfsync: false\ntrade_date: soon\n")
    result = checked(path)
    assert result.exit_code == 2
    assert result.stderr.replace(str(path), "").splitlines() == [
        ":5: routes.desk1.reject_wiht: unknown key; did you mean reject_with?",
        ":6: routes.desk1.mode: expected enforce, shadow or bypass, not shadw; did you mean shadow?",
        ":8: duplicate key fsync, first given on line 7",
        ":9: trade_date: 'soon' is not a date; write it as YYYY-MM-DD",
    ]


def test_ctl_says_how_to_do_without_a_broken_file(tmp_path):
    (path := tmp_path / "gateway.yaml").write_text("routes: [")
    assert "--connect HOST:PORT" in b3fix("ctl", "--config", path, "halt", "--reason=drill").stderr


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({}, "nothing to run"),
        ({"routes": {"a": route(), "b": route()}}, "same address and CompIDs"),
        ({"routes": {"a": route({"listen": "0.0.0.0:9880"})}}, "beyond loopback"),
        ({"routes": {"a": route({"password_env": "B3FIX_NOT_SET"})}}, "B3FIX_NOT_SET is not set"),
        ({"routes": {"a": route({"dictionary": "absent.xml"})}}, "there is no file"),
        ({"routes": {"a": route(exchange={"logon_fields": {34: 1}})}}, "set by the gateway"),
        ({"routes": {"a": route(pass_types=["D"])}}, "always checked"),
        ({"routes": {"a": route(cancel_on_disconnect=True)}}, "needs link: independent"),
        ({"routes": {"a": route()}, "prices": {"static": {"DI1F29": "13,5"}}}, "with a point"),
        (
            {"routes": {"a": route({"listen": "127.0.0.1:9880"})}, "admin": {"listen": "127.0.0.1:9880"}},
            "admin listener",
        ),
        ({"drop_copies": {"a": dialled(routes=["desk9"])}}, "no route desk9"),
    ],
)
def test_contradictions(tmp_path, keys, problem):
    result = checked(write_config(tmp_path, **keys))
    assert result.exit_code == 2 and problem in result.stderr


@pytest.mark.parametrize(
    "text", ["", "[", "- a", "\0\1\2", "a: " + "[" * 5000, "a: &a [*a]", "routes: 5", "a: !!python/name:os.system"]
)
def test_nonsense_gets_a_message(tmp_path, text):
    (tmp_path / "g.yaml").write_text(text)
    result = checked(tmp_path / "g.yaml")
    assert result.exit_code == 2 and "g.yaml" in result.stderr


@pytest.mark.parametrize(
    ("overlay", "problem"),
    [
        ("futures:\n  SOY: {lot: 5}", "own.yaml:2: futures.SOY: a new product needs a tick"),
        ("symbols:\n  DI1F29: {group: D9}", "own.yaml:2: symbols.DI1F29.group: D9 is not defined"),
        ("futures:\n  DI1: {tick: {1-3: 0.001}}", "give a value for the other maturities"),
        ("futures:\n  WIN: {rejection_tunnel: 5}", "expected a width"),
        ("futures:\n  WIN: {tick: 0}", "a tick is above zero"),
        ("version: 2", "own.yaml:1: version"),
    ],
)
def test_bad_overlays(tmp_path, overlay, problem):
    (tmp_path / "own.yaml").write_text(overlay)
    assert problem in checked(write_config(tmp_path, rules={"overlays": ["own.yaml"]}, routes={"a": route()})).stderr


def test_warnings(tmp_path):
    said = checked(write_config(tmp_path, prices={}, routes={"a": route()})).stderr
    assert all(words in said for words in ("is pinned", "no prices", "without a price feed"))


def test_init_writes_a_valid_file_and_never_overwrites(tmp_path):
    assert [b3fix("init", tmp_path / "new").exit_code for _ in range(2)] == [0, 2]
    assert checked(tmp_path / "new/gateway.yaml").exit_code == 0


@pytest.mark.parametrize(
    ("static", "overlay", "status", "words"),
    [
        ({"DI1F29": "77520.12"}, None, 2, "prices.static.DI1F29: 77520.12 cannot be"),
        ({"WINZ27": "-5"}, None, 2, "above zero"),
        ({"DI1F29": "135.00"}, None, 0, "DI1F29 at 135.00 is a rate of"),
        ({"DI1F29": "0.135"}, None, 0, "DI1F29 at 0.135 is under"),
        ({"WINZ27": "181.005"}, None, 0, "for 181005, leave the point out"),
        ({"WDOZ27": "5.4"}, None, 0, "WDOZ27 at 5.4 is under"),
        (
            {},
            "futures: {WIN: {rejection_tunnel: 3.000 points}}",
            0,
            "futures.WIN.rejection_tunnel: 3.000 points is read",
        ),
        ({}, "groups: {D2: {rejection_tunnel: 0 bps}}", 0, "leaves no room"),
        ({}, "", 0, "own.yaml: this overlay is empty"),
        ({}, "futures:\n  WIN: {}", 0, "own.yaml: this overlay is empty"),
    ],
)
def test_values_that_are_impossible_or_unlikely(tmp_path, static, overlay, status, words):
    (tmp_path / "own.yaml").write_text(overlay or "")
    rules = {"overlays": [] if overlay is None else ["own.yaml"]}
    result = checked(write_config(tmp_path, prices={"static": static}, rules=rules, routes={"a": route()}))
    assert result.exit_code == status and words in result.stderr


def test_ordinary_values_draw_no_such_warning(tmp_path):
    (tmp_path / "own.yaml").write_text("futures: {WIN: {rejection_tunnel: 3000 points}, DI1: {auction_tunnel: 2.5%}}")
    static = {"DI1F29": "13.500", "WINZ27": "181005", "WDOZ27": "5400.5", "DIIF27F29": "-0.205", "CCMK26": "70.07"}
    keys = {"prices": {"static": static}, "rules": {"overlays": ["own.yaml"]}, "routes": {"a": route()}}
    said = checked(write_config(tmp_path, **keys)).stderr
    assert "prices.static" not in said and "own.yaml" not in said


def test_a_home_folder_that_nobody_has_gets_a_message(tmp_path):
    result = checked(write_config(tmp_path, rules={"overlays": ["~desk/x.yaml"]}, routes={"a": route()}))
    assert result.exit_code == 2 and "~desk is nobody's home folder" in result.stderr


def test_init_turns_the_admin_listener_on(tmp_path):
    b3fix("init", tmp_path)
    assert load(tmp_path / "gateway.yaml").config.admin.listen.is_loopback
