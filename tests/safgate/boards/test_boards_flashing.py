"""`safnet flash`, `safnet boards`, mip and the virtual board, against a real MicroPython."""

import json
import os
import subprocess
import sys
import tty
from importlib.metadata import version
from types import SimpleNamespace

import pytest
import serial
from mpremote.transport_serial import SerialTransport

import safnet
import support
from board_rig import flashed_board, recorded, repl_of
from safemu.virtual_board import VirtualBoard
from safgate.boards import image, ports, rom
from safgate.boards.flash import flash
from safgate.boards.settings import LinkSettings
from safnet.running.boards import open_boards
from safnode.link import SYNC_CONFIG_FILE, VERSION

STUBBORN_MAIN = b"""
import time
try:
    print("running")
    while True: time.sleep(0.01)
except KeyboardInterrupt:
    while True: time.sleep(0.01)
"""


@pytest.fixture
def blank():
    support.program("micropython")
    with VirtualBoard() as board:
        yield board


@pytest.mark.slow
def test_several_boards_at_once_and_each_is_reported(blank, tmp_path):
    with repl_of(blank) as repl:
        repl.fs_writefile("main.py", b"print('mine')")
        repl.fs_writefile("main.py.bak", b"older")
    done = support.safnet("flash", blank.port, tmp_path / "absent", "micropython:")
    assert done.returncode == 2
    assert done.stderr.startswith(f"safnet: {tmp_path}/absent: no such port")
    first, second = sorted(done.stdout.splitlines())
    assert first.startswith(f"{blank.port}: firmware {VERSION} on MicroPython 1.")
    assert first.endswith("files copied as .mpy, verified; its main.py is now main.py.bak2")
    assert second.startswith("micropython:: firmware")

    listed = json.loads(support.safnet("boards", blank.port, "--json").stdout)
    assert listed[0]["firmware"].startswith(f"ready: firmware {VERSION}")
    assert str(flash(blank.port, LinkSettings())).endswith("up to date, verified")
    with repl_of(blank) as repl:
        assert set(repl.eval("os.listdir()")) == {"lib", "main.py", "main.py.bak", "main.py.bak2"}
        assert repl.fs_readfile("main.py.bak2") == b"print('mine')"
        assert repl.fs_readfile("main.py.bak") == b"older"


def test_source_is_the_fallback_and_leaves_no_stale_file(blank, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(image, "_MPY_VERSION", 99)  # as if the board needed another compiler
        assert not flash(blank.port, LinkSettings()).is_compiled
    assert recorded(tmp_path / "a", boards={4: blank.port}) == recorded(tmp_path / "b")
    assert flash(blank.port, LinkSettings()).is_compiled
    with repl_of(blank) as repl:
        assert [name for name in repl.eval("os.listdir('lib/safnode')") if ".py" in name] == []


@pytest.mark.slow
def test_a_small_file_system_leaves_the_firmware_to_the_romfs_and_the_users_files_stay(tmp_path):
    with flashed_board("micropython:xiao") as board:
        assert not flash(board.port, LinkSettings()).copied
        with repl_of(board) as repl:
            assert repl.eval("os.listdir()") == ["rom", "main.py"]
            assert rom.size_bytes(repl)
            rom.write(repl, rom.image_of({"/rom/lib/mine.py": b"x = 1", "/rom/a/b/c": b"\0"}))
        with pytest.raises(safnet.RunError, match=r"ROMFS holds 262,144 .* Flash it compiled"):
            flash(board.port, LinkSettings(), compiles=False)
        assert flash(board.port, LinkSettings()).copied > 50
        assert recorded(tmp_path / "a", boards={4: board.port}) == recorded(tmp_path / "b")
        with repl_of(board) as repl:
            kept = rom.files_outside(repl, "/rom/lib/safnode")
    assert kept == {"/rom/lib/mine.py": b"x = 1", "/rom/a/b/c": b"\0"}


def test_a_small_file_system_with_no_romfs_is_told_which_micropython_has_one(blank, monkeypatch):
    monkeypatch.setattr("safgate.boards.flash._has_room", lambda *_: False)
    with pytest.raises(safnet.RunError, match=r"too small for the firmware.* 1\.28 on"):
        flash(blank.port, LinkSettings())


def test_a_failed_entry_to_the_raw_repl_is_tried_again(blank):
    with repl_of(blank) as repl:
        repl.fs_writefile("main.py", STUBBORN_MAIN)
        blank.reset()
        repl.read_until(1, b"running")
    assert flash(blank.port, LinkSettings(connect_timeout_s=4)).backup == "main.py.bak"


def test_a_bad_copy_is_caught_and_no_run_accepts_it(blank, monkeypatch):
    flash(blank.port, LinkSettings())
    write = SerialTransport.fs_writefile
    monkeypatch.setattr(
        SerialTransport,
        "fs_writefile",
        lambda repl, path, data, **_: write(repl, path, data.replace(b"good", b"worn")),
    )
    with pytest.raises(safnet.RunError, match=r"extra\.txt reads back wrong"):
        flash(blank.port, LinkSettings(), extra_files={"extra.txt": b"good"})
    blank.reset()
    with pytest.raises(safnet.RunError, match=r"\(build partial\).* run safnet flash"):
        safnet.run(topology="line:2", boards={0: blank.port})


@pytest.mark.slow
@pytest.mark.parametrize("url", ["micropython:", "micropython:xiao"])
def test_a_deployed_board_keeps_the_firmware_that_can_give_its_records(url, monkeypatch):
    with flashed_board(url) as board:
        with repl_of(board) as repl:
            repl.fs_mkdir("deployed")
            repl.fs_writefile(SYNC_CONFIG_FILE, b"")  # with no orders, it goes on answering
        with monkeypatch.context() as patch:
            patch.setattr(image, "build", lambda: "a later one")
            with pytest.raises(safnet.RunError, match=r"is deployed.* safnet collect on it first"):
                flash(board.port, LinkSettings())
        assert not flash(board.port, LinkSettings()).copied


def test_a_board_with_no_micropython_is_told_what_to_do():
    near, far = os.openpty()
    try:
        with pytest.raises(safnet.RunError, match=r"no MicroPython answers.*esptool.*BOOTSEL"):
            flash(os.ttyname(far), LinkSettings(connect_timeout_s=0.1))
    finally:
        os.close(near)
        os.close(far)


def test_a_board_that_never_stops_printing_is_given_up_on():
    near, far = os.openpty()
    tty.setraw(far)
    with subprocess.Popen(["sh", "-c", "while echo rst; do sleep 0.05; done"], stdout=near) as boot:
        try:
            with pytest.raises(safnet.RunError, match="no MicroPython answers"):
                flash(os.ttyname(far), LinkSettings(connect_timeout_s=0.3))
        finally:
            boot.kill()
            os.close(near)
            os.close(far)


def test_a_board_that_was_never_flashed_is_named(blank):
    with pytest.raises(safnet.RunError, match=r"node 0's board .* has safnet flash been run"):
        safnet.run(topology="line:2", boards={0: blank.port}, link={"connect_timeout_s": 0.5})


@pytest.mark.parametrize("keys", [b"", b"\r\x01"], ids=["friendly", "raw"])
def test_a_board_at_its_repl_is_said_to_be_there(keys, blank, monkeypatch):
    monkeypatch.setattr(ports, "BOOT_S", 1.5)
    with serial.Serial(blank.port, timeout=10) as port:
        port.write(b"\r")
        assert port.read_until(b">>> ").endswith(b">>> ")
        port.write(keys)
    assert "sits at its REPL: reset it" in ports.firmware_on(blank.port, LinkSettings())


def test_no_other_baud_rate_is_offered_but_one_is_still_taken(tmp_path):
    assert "baud" not in support.safnet("flash", "--help").stdout
    assert support.safnet("boards", "--baud-rate", 9600).returncode == 0
    safnet.run(topology="line:2", out=tmp_path / "plain")
    assert "baud" not in (tmp_path / "plain/scenario.toml").read_text()
    safnet.run(topology="line:2", link={"baud_rate": 9600}, out=tmp_path / "asked")
    assert "baud_rate = 9600" in (tmp_path / "asked/scenario.toml").read_text()


def test_silence_at_another_baud_rate_is_put_down_to_it():
    near, far = os.openpty()
    link = {"baud_rate": 921_600, "connect_timeout_s": 0.1}
    try:
        with pytest.raises(safnet.RunError, match="REPL runs at 115200"):
            flash(os.ttyname(far), LinkSettings(**link))
        with pytest.raises(safnet.RunError, match="REPL runs at 115200"):
            safnet.run(topology="line:2", boards={0: os.ttyname(far)}, link=link)
    finally:
        os.close(near)
        os.close(far)


def test_usb_ports_are_listed_with_a_hint(monkeypatch):
    class Found(SimpleNamespace):
        def __lt__(self, other):
            return self.device < other.device

    pico = Found(device="/dev/ttyACM0", vid=0x2E8A, pid=5, serial_number="e6", product="Board\x1b")
    monkeypatch.setattr(ports, "comports", lambda: [Found(device="/dev/ttyS0", vid=None), pico])
    assert ports.usb_ports() == [
        ports.Port("/dev/ttyACM0", "2e8a:0005", "e6", "Board\\x1b, Raspberry Pi")
    ]


def test_package_json_lists_exactly_the_firmware():
    package = json.loads((support.ROOT / "package.json").read_text())
    wanted = [[f"safnode/{name}", f"firmware_py/safnode/{name}"] for name in image.sources()]
    assert package == {"urls": wanted, "version": VERSION}
    assert version("safnet") == VERSION


@pytest.mark.slow
def test_mip_installs_a_firmware_that_answers(blank):
    steps = "mip install package.json + cp firmware_py/safnode/link/main.py :main.py"
    command = [sys.executable, "-m", "mpremote", "connect", blank.port, *steps.split()]
    subprocess.run(command, cwd=support.ROOT, check=True, capture_output=True, timeout=120)
    blank.reset()
    with open_boards({0: blank.port}, LinkSettings(), print) as boards:
        hello = boards[0].link.greet()
    assert (hello.version, hello.build) == (VERSION, "")


def test_a_virtual_board_cannot_change_the_hosts_files(tmp_path):
    (tmp_path / "mine").write_text("mine")
    with flashed_board() as board, repl_of(board) as repl:
        assert set(repl.eval("os.listdir('/')")) == {"lib", "main.py"}
        repl.exec(f"os.mount(os.VfsPosix({str(tmp_path)!r}), '/host')")
        assert repl.eval("os.listdir('/host')") == ["mine"]
        for attempt in (
            "open('/host/mine', 'w')",
            "open('/host/mine', 'a')",
            "open('/host/new', 'w')",
            "os.remove('/host/mine')",
            "os.rename('/host/mine', '/host/other')",
            "os.mkdir('/host/folder')",
        ):
            assert b"EPERM" in repl.exec_raw(attempt)[1], attempt
        repl.exec_raw(f"os.system('echo changed > {tmp_path}/mine')")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("mine", "mine")]


@pytest.mark.slow
def test_a_child_process_that_is_starting_does_not_keep_a_closed_port_locked(blank, monkeypatch):
    """Until it execs, it holds a copy of every descriptor."""
    copies, open_port = [], serial.Serial.open

    def open_and_copy(port):
        open_port(port)
        copies.append(os.dup(port.fd))

    monkeypatch.setattr(serial.Serial, "open", open_and_copy)
    try:
        assert flash(blank.port, LinkSettings()).copied
        assert not flash(blank.port, LinkSettings()).copied
    finally:
        for copy in copies:
            os.close(copy)
