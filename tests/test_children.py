"""No descendant of a command outlives it, and commands are split as each system splits them."""

import os
import shlex
import shutil
import signal
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gadgetpy import children, reaper
from gadgetpy.children import Child
from gadgetpy.models import command
from gadgetpy.models.command import split_command
from tests.support import (
    ROOT,
    processes_here,
    size_of,
    start,
    wait_for,
    write,
    write_model,
    write_parameters,
)

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux finds daemons")
DAEMON = "import subprocess as s; s.Popen(['sleep', '60'], env={}, start_new_session=True)"
ESCAPES = f"""#!/bin/sh
sleep 60 &
timeout 60 sleep 60 &
(setsid sleep 60 >/dev/null 2>&1 &)
setsid sh -c 'while :; do sleep 60 & sleep 0.05; done' &
{sys.executable} -S -c "{DAEMON}"
echo yes > started
"""


def write_escapes(ending, **keywords):
    write("model.sh", ESCAPES + ending).chmod(0o755)
    write_model("command", command="./model.sh {params}", **keywords)
    write_parameters(x=(0, -1, 1))


@linux
@pytest.mark.parametrize(("ending", "timeout"), [("echo 1", 0), ("exit 1", 0), ("sleep 60", 1)])
def test_descendants_end_with_the_command(cli, ending, timeout):
    write_escapes(ending, timeout=timeout)
    cli("-s -i params.in")
    assert size_of("started")
    wait_for(lambda: not processes_here(), 10)


@linux
def test_a_daemon_is_found_though_it_started_before_the_run_woke(monkeypatch):
    """As on a loaded machine. A process that another thread starts meanwhile is left alone."""
    Child(["true"]).stop()  # starts the reaper
    popen, bystanders = subprocess.Popen, []

    def slow(*arguments, **options):
        bystanders.append(popen(["sleep", "60"], cwd="/"))
        process = popen(*arguments, **options)
        process.wait()
        return process

    monkeypatch.setattr(subprocess, "Popen", slow)
    Child([sys.executable, "-S", "-c", DAEMON]).stop()
    try:
        wait_for(lambda: not processes_here(), 10)
        assert bystanders[0].poll() is None
    finally:
        bystanders[0].kill()
        bystanders[0].wait()


@linux
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_descendants_end_with_a_stopped_run(number):
    write_escapes("sleep 60")
    run = start("-s -i params.in")
    wait_for(lambda: size_of("started"))
    run.send_signal(number)
    run.communicate()
    wait_for(lambda: not processes_here(), 10)


@linux
def test_other_processes_are_left_alone():
    first, second = Child(["sleep", "60"]), Child(["sleep", "60"])
    with subprocess.Popen(["sleep", "60"]) as plain:
        first.stop()
        with pytest.raises(subprocess.TimeoutExpired):
            second.process.wait(0.1)
        second.stop()
        assert plain.poll() is None
        plain.kill()


def test_windows_is_asked_to_kill_the_whole_tree(monkeypatch, tmp_path):
    write("taskkill", '#!/bin/sh\necho "$@" > asked').chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(children, "_POSIX", False)
    child = Child(["sleep", "60"])
    child.stop()
    assert (tmp_path / "asked").read_text() == f"/F /T /PID {child.process.pid}\n"


@pytest.mark.parametrize(
    ("windows", "line", "words"),
    [
        (True, r'"C:\Program Files\R.exe" .\a.R', [r"C:\Program Files\R.exe", r".\a.R"]),
        (True, r'run \\host\O\'Neil --in="a b" #1', ["run", r"\\host\O\'Neil", "--in=a b", "#1"]),
        (
            False,
            r"wine C:\models\2.exe 'a\b' " + r'"c\d"',
            ["wine", r"C:\models\2.exe", r"a\b", r"c\d"],
        ),
        (False, r"run my\ file a\\b \'c", ["run", "my file", r"a\b", "'c"]),
    ],
)
def test_backslashes_in_paths_are_kept(monkeypatch, windows, line, words):
    monkeypatch.setattr(command, "_WINDOWS", windows)
    assert split_command(line) == words


@given(st.lists(st.text("a\\ '\"$")))
def test_words_quoted_for_a_shell_come_back(words):
    assert split_command(shlex.join(words)) == words


def test_windows_finds_a_program_in_the_models_folder(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(command, "_WINDOWS", True)
    write_escapes("")
    write("model.sh", '#!/bin/sh\necho "$0" > name; echo 1')
    cli.result("-s -i params.in")
    assert (tmp_path / "name").read_text().strip() == str(tmp_path / "model.sh")


@pytest.mark.parametrize("word", ["model", "model.bat", "./model"])
def test_windows_adds_an_extension_and_looks_in_the_models_folder(cli, monkeypatch, word):
    monkeypatch.setattr(command, "_WINDOWS", True)
    write("model.bat", "#!/bin/sh\necho 4").chmod(0o755)
    write_model("command", command=f"{word} {{params}}")
    write_parameters(x=(0, -1, 1))
    assert cli.result("-s -i params.in")["score"] == 4


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
@pytest.mark.parametrize("chatter", [0, 3000])
def test_a_score_in_windows_text_is_read(cli, tmp_path, encoding, chatter):
    (tmp_path / "said").write_bytes(("\ufeff" + "año\r\n" * chatter + "2.5\r\n").encode(encoding))
    write_model("command", command="sh -c 'cat said' {params}")
    write_parameters(x=(0, -1, 1))
    assert cli.result("-s -i params.in")["score"] == 2.5


@pytest.mark.skipif(not shutil.which("ps"), reason="there is no ps")
def test_other_groups_and_sessions_are_found_without_proc(monkeypatch):
    """As on macOS."""
    monkeypatch.setattr(reaper, "_HAS_PROC", False)
    escapes = "(timeout 60 sleep 60 &); setsid sleep 60 & sleep 0.2; echo yes > started; wait"
    child = Child(["sh", "-c", escapes])
    wait_for(lambda: size_of("started"))
    child.stop()
    wait_for(lambda: not processes_here(), 10)


@linux
def test_a_run_killed_as_it_starts_a_child_leaves_none():
    killed = (
        "import os; from gadgetpy import children; tell = children._tell_reaper;"
        "children._tell_reaper = lambda s: os.kill(os.getpid(), 9) if ' ' in s else tell(s);"
        "children.Child(['sleep', '60'])"
    )
    done = subprocess.run([sys.executable, "-c", killed], env=os.environ | {"PYTHONPATH": ROOT})
    assert done.returncode == -9
    wait_for(lambda: not processes_here(), 10)
