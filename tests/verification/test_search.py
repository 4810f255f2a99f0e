import importlib

import pytest

import bbopt

CLAIM = "fractional-knapsack-ratio"


@pytest.fixture(scope="module")
def found():
    return bbopt.search(CLAIM, trials=250, workers=1)


def test_it_finds_a_counterexample_unaided_and_saves_it(tmp_path, found):
    assert bbopt.search(CLAIM, trials=250, workers=2, out=tmp_path / "worst.toml").to_dict() == found.to_dict()
    assert found.ratio < 1
    verification = bbopt.verify(bbopt.load(tmp_path / "worst.toml"), [CLAIM, f"{CLAIM}-corrected"])
    assert [claim.verdict for claim in verification.claims] == ["refuted", "proved"]


def test_it_resumes_after_an_interruption_with_nothing_lost(tmp_path, monkeypatch, found):
    module, trials = importlib.import_module("bbopt.verification.search"), []
    run_batch = module._run_batch

    def interrupted_once(job):
        trials.append(job.trials.start)
        if len(trials) == 14:
            raise KeyboardInterrupt
        return run_batch(job)

    monkeypatch.setattr(module, "_run_batch", interrupted_once)
    options = {"trials": 250, "workers": 1, "checkpoint": tmp_path / "state.json"}
    with pytest.raises(KeyboardInterrupt):
        bbopt.search(CLAIM, **options)
    assert bbopt.search(CLAIM, **options).to_dict() == found.to_dict()
    assert trials == [*range(0, 140, 10), *range(130, 250, 10)]
    with pytest.raises(bbopt.InputError, match="not a checkpoint of this"):
        bbopt.search(CLAIM, seed=1, **options)


def test_a_dask_cluster_gives_the_same_results(found):
    distributed = pytest.importorskip("distributed")
    market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), None, 4, counts=3)
    options = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_port": 0, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **options) as cluster:
        assert bbopt.search(CLAIM, trials=250, scheduler=cluster.scheduler_address).to_dict() == found.to_dict()
        sweep = bbopt.compare(market, [2, 5], scheduler=cluster.scheduler_address).sweep
    assert sweep == bbopt.compare(market, [2, 5], workers=1).sweep


def test_it_draws_and_changes_targets_values_when_they_are_named(tmp_path):
    found = bbopt.search("greedy-guarantee", trials=30, families=["targets"], workers=1, out=tmp_path / "worst.toml")
    assert found.ratio >= 1
    assert bbopt.load(tmp_path / "worst.toml").value.kind == "targets"
