import os
import subprocess
import sys
from pathlib import Path

import pytest

from platforms.toolchain import ToolFailure, run_tool, tool_versions


def test_a_tool_runs_without_path_in_an_awkward_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("YOWASP_MOUNT", "nonsense")
    folder = tmp_path / "é ö"
    folder.mkdir()
    (folder / "a.v").write_text("module a; endmodule")
    lines = []
    output = run_tool(
        "yosys", ["-p", "read_verilog a.v; write_json b.json"], cwd=folder, on_line=lines.append
    )
    assert '"a"' in (folder / "b.json").read_text()
    assert lines == output.splitlines()
    assert f"Yosys {'.'.join(tool_versions()['yosys'].split('.')[:2])}" in output


def test_a_failure_gives_the_tools_own_error(tmp_path):
    with pytest.raises(ToolFailure, match=r"yosys failed .*\nERROR: No such command: nothing"):
        run_tool("yosys", ["-p", "nothing"], cwd=tmp_path)


def test_an_interruption_stops_the_tool(tmp_path, monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )

    def interrupt(line):
        raise KeyboardInterrupt

    # It has far more to print than a pipe holds, so it cannot have finished.
    script = "help -all; help -all; write_json late.json"
    with pytest.raises(KeyboardInterrupt):
        run_tool("yosys", ["-p", script], cwd=tmp_path, on_line=interrupt)
    assert started[-1].returncode not in (None, 0)
    assert not (tmp_path / "late.json").exists()


def test_two_first_calls_compile_once_and_say_so(tmp_path):
    command = [sys.executable, "-c", "from platforms.toolchain import warm; warm(['icepack'])"]
    options = {
        "cwd": Path(__file__).parents[2],
        "env": os.environ | {"YOWASP_CACHE_DIR": str(tmp_path)},
        "stderr": subprocess.PIPE,
        "text": True,
    }
    processes = [subprocess.Popen(command, **options) for _ in range(2)]
    said = "".join(process.communicate()[1] for process in processes)
    assert [process.returncode for process in processes] == [0, 0]
    assert said.count("Compiling icepack") == 1
