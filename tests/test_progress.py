import io
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

from mqsn import progress

WIDGET = "application/vnd.jupyter.widget-view+json"
SETUP = "import mqsn, mqsn.progress\nqueue = mqsn.Queue(arrival_rate=1, service_rate=2)"
SLOW_MACHINE = "mqsn.progress.QUIET_SECONDS = mqsn.progress.SECONDS_BETWEEN_UPDATES = 0"
FAST_MACHINE = "mqsn.progress.QUIET_SECONDS = 1e9"
WORK = [
    "run = queue.simulate(5000, seed=1)",
    "print('before')\nrun = queue.simulate(5000, seed=1)\nprint('after')",
    "queue.simulate(5000, seed=1)",
    "try:\n    queue.simulate(1e12)\nexcept mqsn.TooLargeError:\n    pass",
]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def written_to(stream, monkeypatch, **options):
    monkeypatch.setattr(sys, "stderr", stream)
    with progress.progress("Counting", **options) as report:
        report(0.5)
    return stream.getvalue()


def test_short_work_shows_nothing(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e9)
    assert written_to(Terminal(), monkeypatch) == ""


def test_a_terminal_shows_a_bar_and_wipes_it(monkeypatch):
    *drawn, wiped, rest = written_to(Terminal(), monkeypatch, is_long=True).split("\r")
    assert "Counting" in drawn[-1]
    assert wiped.isspace() and rest == "" and "\n" not in wiped


def test_a_file_or_pipe_gets_no_bar(monkeypatch):
    assert written_to(io.StringIO(), monkeypatch, is_long=True) == ""


def test_a_loop_that_fails_takes_its_bar_away(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with pytest.raises(ZeroDivisionError):
        for n in progress.with_progress([2, 1, 0, -1], "Dividing", total=4):
            _ = 1 / n
    assert "Dividing" in terminal.getvalue() and terminal.getvalue().endswith(" \r")


class ListeningClient(NotebookClient):
    def process_message(self, message, cell, cell_index):
        self.messages.append(message)
        return super().process_message(message, cell, cell_index)


def executed(machine):
    cells = [nbformat.v4.new_code_cell(source) for source in (SETUP, machine, *WORK)]
    client = ListeningClient(nbformat.v4.new_notebook(cells=cells), kernel_name="python3", timeout=120)
    client.messages = []
    client.execute()
    return client


@pytest.fixture(scope="module")
def slow_run():
    return executed(SLOW_MACHINE)


def contents(client, kind):
    return [message["content"] for message in client.messages if message["msg_type"] == kind]


def test_a_notebook_shows_a_widget_that_fills_and_is_closed(slow_run):
    bars = [shown["data"][WIDGET]["model_id"] for shown in contents(slow_run, "display_data")]
    assert len(bars) == len(WORK)
    updates = [update["data"]["state"] for update in contents(slow_run, "comm_msg") if update["comm_id"] == bars[0]]
    shares = [update["value"] for update in updates]
    assert len(shares) > 2 and shares == sorted(shares) and shares[-1] == 1
    opened, closed = ({comm["comm_id"] for comm in contents(slow_run, kind)} for kind in ("comm_open", "comm_close"))
    assert set(bars) <= opened == closed


def test_a_notebook_keeps_nothing_of_the_bar_and_gets_nothing_on_stderr(slow_run):
    assert {stream["name"] for stream in contents(slow_run, "stream")} == {"stdout"}
    outputs = [output for cell in slow_run.nb.cells for output in cell.outputs]
    assert [output.data for output in outputs if output.output_type == "display_data"] == [{}] * len(WORK)
    nbformat.validate(slow_run.nb)


def test_nbval_ignores_a_bar_that_only_one_machine_shows(slow_run, tmp_path):
    saved = {"slow": (slow_run.nb, FAST_MACHINE), "fast": (executed(FAST_MACHINE).nb, SLOW_MACHINE)}
    for name, (notebook, other_machine) in saved.items():
        copy = nbformat.from_dict(notebook)
        copy.cells[1].source = other_machine
        nbformat.write(copy, tmp_path / f"saved_on_a_{name}_machine.ipynb")
    command = [sys.executable, "-m", "pytest", "-q", "--nbval", "--nbval-current-env"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout
    assert f"{2 * (2 + len(WORK))} passed" in ended.stdout
