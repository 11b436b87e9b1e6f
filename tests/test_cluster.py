"""A real Dask scheduler and two worker processes, on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from hpbench import compare
from support import HPBENCH, is_alive, numbers, plugin_file, scenario, scenario_file, wait_until

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("no_figures")


@contextmanager
def cluster(folder, workers=2, **environment):
    """The workers start in an empty folder, so they share no relative path with the run."""
    folder = Path(folder).absolute()
    folder.mkdir(exist_ok=True)
    dask, contact = [sys.executable, "-m", "dask"], folder / "scheduler.json"
    common = [
        "--host=127.0.0.1",
        "--dashboard-address=127.0.0.1:0",
        "--no-dashboard",
        f"--scheduler-file={contact}",
    ]
    commands = [[*dask, "scheduler", "--port=0", *common]]
    commands += [[*dask, "worker", "--nthreads=1", "--no-nanny", *common]] * workers
    processes = [
        psutil.Popen(command, cwd=folder, env=os.environ | environment, stderr=subprocess.DEVNULL)
        for command in commands
    ]
    try:
        with distributed.Client(scheduler_file=str(contact), set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=100)
            yield client, processes[1:]
    finally:
        for process in filter(is_alive, processes):
            process.kill()
        for process in processes:
            process.wait()


def test_a_cluster_gives_the_local_numbers_even_if_a_worker_is_killed(cli):
    Path("knob.py").write_text("PAUSE = 0.01")
    # The file is gone while the workers run, so only a shipped copy can serve them.
    plugin = plugin_file("idea.py", "import knob\ntime.sleep(knob.PAUSE)")
    path = scenario_file("matched", "cwap", realizations=200, snr_db=[0, 10])
    cli("compare", path, "--plugin", plugin, "--out=local")
    with cluster("elsewhere") as (client, workers):
        command = [
            *HPBENCH,
            "compare",
            path,
            "--plugin",
            plugin,
            "--scheduler",
            client.scheduler.address,
        ]
        run = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        wait_until(lambda: any(Path("results").glob("s/cache/*/*.npz")) and workers[0].children())
        Path("knob.py").unlink()
        orphans = workers[0].children()
        workers[0].kill()
        assert len(list(Path("results").glob("s/cache/*/*.npz"))) < 24, "it was not killed midway"
        output = run.communicate(timeout=200)[0]
        assert run.returncode == 0, output
        wait_until(lambda: not any(map(is_alive, orphans + workers[1].children())), seconds=20)
    assert numbers("results/s") == numbers("local")


def test_python_takes_a_client_and_a_crashing_plugin_spares_the_cluster(tmp_path):
    plugin = plugin_file(tmp_path / "idea.py", "if problem.index == 1: os._exit(1)")
    with cluster(tmp_path / "elsewhere", workers=1) as (client, workers):
        with pytest.warns(UserWarning, match="ended its process"):
            results = compare(
                scenario("matched", "bd"), out=tmp_path / "out", plugins=[plugin], scheduler=client
            )
        assert is_alive(workers[0])
        assert client.submit(abs, -1).result() == 1
    assert [row["realizations"] for row in results.summary] == [5, 6]


def test_a_worker_with_a_missing_or_different_plugin_is_named(cli, monkeypatch):
    for side in ("here", "there"):
        Path(side).mkdir()
    plugin_file("here/lonely.py", name="lonely")
    plugin_file("here/drifted.py", name="drifted")
    plugin_file("there/drifted.py", "digital[0] *= 2", name="drifted")
    info = Path("here/ideas-1.0.dist-info")
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: ideas\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[hpbench]\nlonely = lonely\ndrifted = drifted\n")
    monkeypatch.syspath_prepend("here")
    with cluster("elsewhere", workers=1, PYTHONPATH=str(Path("there").absolute())) as (client, _):
        for name, reason in (("lonely", "is missing"), ("drifted", "has different code")):
            address = client.scheduler.address
            output = cli("compare", scenario_file(name), "--scheduler", address, status=2).output
            assert "On the Dask worker tcp://127.0.0.1" in output
            assert f"the precoder {name} {reason}" in output


def test_an_unreachable_scheduler_gets_one_message(cli, monkeypatch):
    monkeypatch.setattr("hpbench.workers.dask_client._CONNECT_SECONDS", 1)
    with socket.socket() as closed:  # ours, and bound but not listening
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        output = cli("compare", scenario_file("bd"), "--scheduler", address, status=2).output
    assert f"No Dask scheduler answers at {address}" in output
    assert not Path("results").exists()
