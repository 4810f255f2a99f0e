"""A failure that is neither the input's nor the solver's: one line, exit code 4, and how to go on."""

import asyncio
import json
import os
import subprocess
import sys
import time

import pytest

import bbopt
from bbopt.cli import main
from bbopt.common.executor import executor
from tests.support.markets import MODELS, ROOT

SEARCH = ["search", "discretisation", "--out", "worst.toml"]
CLUSTER = """
import sys
from distributed import LocalCluster
cluster = LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
                       dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"})
print(cluster.scheduler_address, flush=True)
sys.stdin.read()
"""


class Fatal:
    """A job that ends the worker process that receives it."""

    def __call__(self, *arguments, **options):
        raise AssertionError("it ran without being sent to a worker")

    def __reduce__(self):
        return os._exit, (9,)


def start(*arguments, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "BBOPT_TRACEBACK": ""}
    return subprocess.Popen([sys.executable, *arguments], text=True, env=environment, **streams)


def failure_of(capsys, *arguments):
    with pytest.raises(SystemExit) as leaving:
        main([str(argument) for argument in arguments])
    return leaving.value.code, capsys.readouterr().err.splitlines()


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BBOPT_TRACEBACK", raising=False)


@pytest.mark.parametrize("error", [ZeroDivisionError("two\nlines"), EOFError(), asyncio.CancelledError()])
def test_an_unexpected_error_is_one_line_unless_the_traceback_is_asked_for(capsys, monkeypatch, error):
    def fail(path):
        raise error

    monkeypatch.setattr(bbopt, "load", fail)
    code, (line,) = failure_of(capsys, "verify", "market.toml")
    assert code == 4
    assert all(words in line for words in (type(error).__name__, "run the same command again", "BBOPT_TRACEBACK=1"))
    monkeypatch.setenv("BBOPT_TRACEBACK", "1")
    code, lines = failure_of(capsys, "verify", "market.toml")
    assert (code, lines[0], lines[-1]) == (4, "Traceback (most recent call last):", line)


def test_a_lost_worker_is_told_from_a_jobs_own_error():
    with executor(workers=2) as map_jobs:
        with pytest.raises(ValueError, match="invalid literal"):
            list(map_jobs(int, ["x"]))
        with pytest.raises(bbopt.WorkerLostError, match="worker process was lost"):
            list(map_jobs(os._exit, [9]))
        with pytest.raises(bbopt.WorkerLostError):
            list(map_jobs(int, ["1"]))


@pytest.mark.parametrize(
    ("job", "command", "words"),
    [
        ("verification.search._run_batch", SEARCH, "resume from its checkpoint"),
        ("reports.budget_sweep._at_one_budget", ["compare", MODELS / "uniform.toml", "--budgets", 1], "again"),
        ("reports.many_markets._compare_one", ["compare", MODELS / "uniform.toml", MODELS / "crowd.toml"], "again"),
    ],
)
def test_a_command_that_loses_a_worker(capsys, monkeypatch, job, command, words):
    monkeypatch.setattr(f"bbopt.{job}", Fatal())
    code, (line,) = failure_of(capsys, *command, "--workers", 2)
    assert code == 4
    assert "worker process was lost" in line
    assert words in line


def test_a_search_that_loses_its_scheduler_resumes(tmp_path):
    checkpoint = tmp_path / "worst.checkpoint.json"
    with start("-c", CLUSTER, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as cluster:
        address = cluster.stdout.readline().strip()
        with start("-m", "bbopt", *SEARCH, "--trials", "1000000", "--scheduler", address) as search:
            try:
                while not checkpoint.exists() and search.poll() is None:
                    time.sleep(0.05)
                cluster.kill()
                out, err = search.communicate(timeout=120)
            finally:
                search.kill()
    assert (search.returncode, out, len(err.splitlines())) == (4, "", 1), err
    assert "scheduler was lost" in err
    trials = json.loads(checkpoint.read_text())["done"] + 3
    resumed = bbopt.search("discretisation", trials=trials, workers=1, checkpoint=checkpoint)
    assert resumed.to_dict() == bbopt.search("discretisation", trials=trials, workers=1).to_dict()


def test_a_closed_pipe_is_not_a_refuted_claim():
    reading, writing = os.pipe()
    os.close(reading)
    with start("-m", "bbopt", "init", stdout=writing) as listing:
        os.close(writing)
        assert (listing.stderr.read(), listing.wait()) == ("", 141)
