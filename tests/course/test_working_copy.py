import json
import os

import pytest

from mqsn import cli
from mqsn.course import working_copy
from mqsn.course.working_copy import RECORD, START_PAGE


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "Zoë's course"
    assert cli.main(["init", str(path)]) == 0
    return path


@pytest.fixture
def launched(monkeypatch):
    from jupyterlab.labapp import LabApp

    calls = []
    monkeypatch.setattr(LabApp, "launch_instance", calls.append)
    return calls


def release(monkeypatch, **files):
    monkeypatch.setattr(working_copy, "_course_files", lambda: files.items())


def test_init_copies_every_lecture(folder):
    originals = list(working_copy.material().glob("lectures/*.ipynb"))
    assert len(originals) >= 2
    assert all((folder / "lectures" / path.name).read_bytes() == path.read_bytes() for path in originals)


def test_a_second_run_adds_what_is_missing_and_keeps_what_was_changed(folder, capsys):
    (folder / START_PAGE).write_text("mine")
    (folder / "lectures/03a_partial_balance.ipynb").unlink()
    cli.main(["init", str(folder)])
    assert (folder / START_PAGE).read_text() == "mine"
    assert (folder / "lectures/03a_partial_balance.ipynb").is_file()
    assert f"Kept your version of {START_PAGE}" in capsys.readouterr().out


def test_a_new_release_updates_only_untouched_files(tmp_path, monkeypatch):
    release(monkeypatch, untouched=b"1", changed=b"1")
    working_copy.update(tmp_path)
    (tmp_path / "changed").write_bytes(b"mine")
    (tmp_path / "same_name").write_bytes(b"mine")
    for version in b"2", b"3":
        release(monkeypatch, untouched=version, changed=version, same_name=version, new=version)
        working_copy.update(tmp_path)
        contents = [(tmp_path / name).read_bytes() for name in ("untouched", "changed", "same_name", "new")]
        assert contents == [version, b"mine", b"mine", version]


def test_a_record_of_format_1_is_understood(tmp_path, monkeypatch):
    checksum = "6b86b273ff34fce19d6b804eff5a3f5747ada4eaa22f1d49c01e52ddb7875b4b"
    (tmp_path / RECORD).write_text(json.dumps({"format": 1, "files": {"page": checksum}}))
    (tmp_path / "page").write_bytes(b"1")
    release(monkeypatch, page=b"2")
    assert working_copy.update(tmp_path).updated == ["page"]


@pytest.mark.parametrize("record", [b"", b"\xff\xfe{", b"[]", b'{"files": 3}'])
def test_a_damaged_record_overwrites_nothing(folder, record):
    (folder / RECORD).write_bytes(record)
    (folder / START_PAGE).write_text("mine")
    assert working_copy.update(folder).kept == [START_PAGE]
    assert (folder / START_PAGE).read_text() == "mine"


def test_a_file_in_the_way_is_reported(tmp_path, capsys):
    (tmp_path / "notes").write_text("mine")
    assert cli.main(["init", str(tmp_path / "notes")]) == 1
    assert "is a file" in capsys.readouterr().err


def test_lab_makes_one_working_copy_and_finds_it_again_from_inside(tmp_path, monkeypatch, launched):
    course = tmp_path / "mqsn-course"
    for place in tmp_path, tmp_path, course, course / "lectures":
        monkeypatch.chdir(place)
        cli.main(["lab"])
        assert launched[-1][:2] == [f"--ServerApp.root_dir={course}", f"--LabApp.default_url=/lab/tree/{START_PAGE}"]
    assert list(tmp_path.rglob("00_start_here.ipynb")) == [course / START_PAGE]


def test_lab_in_a_checkout_copies_nothing(tmp_path, monkeypatch, launched):
    for name in START_PAGE, "mqsn/cli.py":
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    cli.main(["lab"])
    assert launched[0][0] == f"--ServerApp.root_dir={tmp_path}"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["lectures", "mqsn"]


@pytest.mark.parametrize(("user", "for_root"), [(0, ["--allow-root"]), (1000, [])])
def test_arguments_go_to_jupyterlab_and_only_root_is_allowed_for(folder, monkeypatch, launched, user, for_root):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(os, "geteuid", lambda: user, raising=False)
    cli.main(["lab", "--port", "9000", "--no-browser"])
    assert launched[0][2:] == [*for_root, "--port", "9000", "--no-browser"]


def test_a_setting_that_the_user_gives_is_not_given_twice(folder, monkeypatch, launched):
    monkeypatch.chdir(folder)
    cli.main(["lab", "--notebook-dir=elsewhere", "--allow-root"])
    assert launched == [["--notebook-dir=elsewhere", "--allow-root"]]


def test_a_copy_without_solutions_stays_without(tmp_path):
    assert cli.main(["init", str(tmp_path), "--no-solutions"]) == cli.main(["init", str(tmp_path)]) == 0
    assert len(list(tmp_path.glob("exercises/*.ipynb"))) == 6 and not (tmp_path / "exercises/solutions").exists()
    assert cli.main(["init", str(tmp_path), "--solutions"]) == 0
    assert len(list(tmp_path.glob("exercises/solutions/*.ipynb"))) == 6


def test_other_line_ends_are_not_taken_for_work(tmp_path, monkeypatch):
    release(monkeypatch, page=b"1\n")
    working_copy.update(tmp_path)
    (tmp_path / "page").write_bytes(b"1\r\n")
    release(monkeypatch, page=b"2\n")
    assert working_copy.update(tmp_path).updated == ["page"]
