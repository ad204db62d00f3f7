"""Windows, macOS and shared drives, imitated, and faults in what surrounds a command."""

import errno
import fcntl
import io
import os
import stat
import sys
import threading
import time
from importlib.metadata import requires
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from sbw_dagster.cli import main
from sbw_dagster.cli.streams import prepare_streams
from sbw_dagster.errors import StoreError
from sbw_dagster.record.store import Store
from sbw_dagster.record.store.durable import write_file

from cluster import SETTINGS, documented_address
from processes import free_port
from trials import Toy, sbw


def _failing(code, action, times):
    left = [times]

    def flaky(*arguments):
        left[0] -= 1
        if left[0] >= 0:
            raise OSError(code, os.strerror(code))
        return action(*arguments)

    return flaky


def test_a_file_that_is_briefly_open_is_waited_for_and_one_that_stays_open_is_named(finished, monkeypatch):
    path, replace = finished.folder / "note", Path.replace
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    monkeypatch.setattr(Path, "replace", _failing(errno.EACCES, replace, 3))
    write_file(path, b"first")
    monkeypatch.setattr(Path, "replace", _failing(errno.EACCES, replace, 1000))
    with pytest.raises(StoreError, match=r"Cannot write .*note"):
        write_file(path, b"second")
    assert path.read_bytes() == b"first"
    monkeypatch.setattr(Path, "read_bytes", _failing(errno.EACCES, Path.read_bytes, 3))
    assert finished.kinds[-1] == "report"


def test_a_drive_that_cannot_sync_folders_is_used_and_one_that_fails_is_not(tmp_path, monkeypatch):
    def files_only(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", files_only)
    code = errno.EINVAL
    write_file(tmp_path / "note", b"kept")
    assert (tmp_path / "note").read_bytes() == b"kept"
    code = errno.EIO
    with pytest.raises(StoreError, match="Input/output"):
        write_file(tmp_path / "note", b"doubtful")


def test_macos_gets_a_full_sync_or_else_a_plain_one(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", _failing(errno.ENOTSUP, lambda _, command: calls.append(command), 1))
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("plain"))
    write_file(tmp_path / "note", b"")
    assert calls == ["plain", 51]


def test_a_trial_with_a_devices_name_has_another_folder_unless_it_already_has_that_one(toy):
    toy.replan(trial="con")
    (folder,) = (toy.freeze().store / "trials").iterdir()
    assert folder.name == "con-dir" and Store(toy.store).trials() == ["con"]
    folder.rename(folder.with_name("con"))
    assert toy.kinds == ["baseline", "freeze"]


def test_a_portfolio_links_to_a_report_on_another_drive(finished, monkeypatch):
    def across_drives(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", across_drives)
    assert sbw("portfolio", finished.folder).status == 0
    assert f'href="{finished.store.as_uri()}/' in (finished.store / "portfolio" / "portfolio.html").read_text()


def test_signs_survive_a_code_page(monkeypatch):
    streams = {name: io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True) for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    prepare_streams()
    for stream in streams.values():
        stream.write(text := "\N{MINUS SIGN}4.1 ≥ é β2")
    assert streams["stdout"].buffer.getvalue().decode() == text
    assert streams["stderr"].buffer.getvalue().decode("cp1252") == "-4.1 >= é [greek small letter beta]2"


@pytest.mark.parametrize("name", ["My%20Trial", "final?"])
def test_a_folder_with_an_odd_name_is_run_and_nothing_is_left_beside_it(tmp_path, name):
    toy = Toy.write(tmp_path / name)
    assert toy.sbw("freeze").status == 0 and list(tmp_path.iterdir()) == [toy.folder]


def test_the_ui_asks_for_a_home_where_the_store_cannot_hold_one(tmp_path):
    done = sbw("ui", Toy.write(tmp_path / "final?").folder, "--port", free_port())
    assert done.status == 2 and "set DAGSTER_HOME" in done.err


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ("telemetry: {enable: false}", '"enable"'),
        ("telemetry: [", "line 1"),
        ("compute_logs: {module: absent_module, class: Logs}", "absent_module"),
        (SETTINGS, "DAGSTER_POSTGRES_URL"),
    ],
)
def test_a_fault_in_dagsters_settings_is_named(toy, tmp_path, monkeypatch, settings, said):
    (tmp_path / "dagster.yaml").write_text(settings)
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path))
    monkeypatch.delenv("DAGSTER_POSTGRES_URL", raising=False)
    done = toy.sbw("freeze")
    assert done.status == 2 and said in done.err and str(tmp_path) in done.err, done.err


def test_a_database_that_does_not_answer_is_named_without_its_password(toy, tmp_path, monkeypatch):
    pytest.importorskip("dagster_postgres")
    (tmp_path / "dagster.yaml").write_text(SETTINGS)
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path))
    monkeypatch.setenv("DAGSTER_POSTGRES_URL", documented_address(free_port()))
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    done = toy.sbw("freeze")
    assert done.status == 2 and "Connection refused" in done.err and "secret" not in done.err


@pytest.mark.parametrize(
    "sql",
    [
        "CALL enable_logging(storage = 'file', storage_path = '.tmp'); SELECT 1",
        "SET log_query_path = 'log'; SELECT 1",
        "COPY results TO '.tmp/results.csv'",
    ],
)
def test_a_query_writes_no_file(undisturbed, tmp_path, monkeypatch, sql):
    monkeypatch.chdir(tmp_path)
    assert sbw("query", sql, "--store", undisturbed.store).status == 2 and not list(tmp_path.iterdir())


def test_no_thread_of_arrows_touches_a_stored_table(undisturbed, monkeypatch):
    """One that is still at work as Python exits aborts the process."""
    readers = set()

    class Watched(io.BytesIO):
        def read(self, *size):
            readers.add(threading.get_ident())
            return super().read(*size)

    monkeypatch.setattr(io, "BytesIO", Watched)
    assert len(undisturbed.history.freeze("final").table("weights")) == 120
    assert readers == {threading.get_ident()}


def test_no_pyreadstat_is_allowed_that_reads_deleted_sas_rows():
    (wanted,) = (each for each in map(Requirement, requires("sbw-dagster")) if each.name == "pyreadstat")
    assert list(wanted.specifier.filter(["1.2.9", "1.3.5", "1.3.6"])) == ["1.3.6"]


def test_a_closed_standard_output_is_no_failure(undisturbed, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert main(["results", str(undisturbed.plan)]) == 0
    sys.stdout.close()
