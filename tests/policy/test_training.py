"""A seed gives one answer: whatever the workers, and however often training is cut short."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import ltcoord
from ltcoord.policies import checkpoint
from ltcoord.report.policy_view import policy_view
from tests.policy.trees import Tree
from tests.runner.test_cluster import dask  # noqa: F401
from tests.runner.work import wait_until

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("training")]
OPTIONS = {"iterations": 12, "simulations": 60}


@pytest.fixture(scope="module")
def case():
    """With memory, and with more draws than a pass solves."""
    case = Tree(3, ["stock", "yearly maximum", "committed contract"]).case()
    record = case.inflow_history
    years = [
        record.assign(date=record.date + pd.DateOffset(years=4 * n), upper=record.upper * (0.7 + 0.2 * n))
        for n in range(4)
    ]
    return case.replace(inflow_history=pd.concat(years))


@pytest.fixture(scope="module")
def alone(case):
    return ltcoord.policy(case, workers=1, **OPTIONS)


def assert_same(policy, other):
    assert (policy.inflow_model, policy.lower_bound) == ("persistent", other.lower_bound)
    for table in ("cuts", "cut_slopes", "budget", "risk_curves"):
        assert getattr(policy, table).equals(getattr(other, table))


def test_two_processes_give_what_one_does_and_another_seed_does_not(case, alone):
    assert_same(ltcoord.policy(case, workers=2, **OPTIONS), alone)
    assert not ltcoord.policy(case, workers=1, seed=2, **OPTIONS).cuts.equals(alone.cuts)


def test_a_killed_dask_worker_changes_nothing(case, alone, dask):  # noqa: F811
    dask.start_worker("doomed")
    dask.start_worker("steady")

    def kill_after_first_iteration(line):
        if line.startswith("Iteration 1:"):
            ThreadPoolExecutor(1).submit(dask.processes["doomed"].kill)

    assert_same(ltcoord.policy(case, scheduler=dask.address, progress=kill_after_first_iteration, **OPTIONS), alone)
    assert dask.processes["doomed"].poll() is not None


@pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")
@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 5), (9, -9)])
def test_training_resumes_after_ctrl_c_or_a_kill(case, alone, tmp_path, how, status):
    case.save(tmp_path / "case")
    out = tmp_path / "policy"
    arguments = "policy", tmp_path / "case", "--out", out, "--workers", 1, "--iterations", 10**6, "--simulations", 2
    command = subprocess.Popen([sys.executable, "-m", "ltcoord", *map(str, arguments)])
    try:
        wait_until((out / checkpoint.FILE).exists)
        command.send_signal(how)
        assert command.wait(120) == status
    finally:
        command.kill()
    lines = []
    assert_same(ltcoord.policy(case, out, workers=1, progress=lines.append, **OPTIONS), alone)
    assert any(line.startswith("Resuming after iteration") for line in lines)


def test_the_cuts_of_another_case_are_not_resumed(case, alone, tmp_path):
    alone.save(tmp_path)
    lines = []
    cheaper = case.replace(emergency_price_per_mwh=500)
    ltcoord.policy(cheaper, tmp_path, iterations=1, simulations=2, progress=lines.append)
    assert any("another case" in line for line in lines)
    assert ltcoord.load_policy(tmp_path).iterations == 1


def test_commitments_settle_in_a_short_run():
    """Coal is booked at up to 140 GWh a month, and nearly all of that pays."""
    policy = ltcoord.policy("hydro-island", iterations=20, simulations=2, seed=2, workers=1)
    assert policy.commitments.amount.between(130, 140 + 1e-6).all()


def test_a_time_limit_ends_the_training_with_a_warning(case):
    policy = ltcoord.policy(case, time_limit_s=1e-6, simulations=2, workers=1)
    assert (policy.status, policy.iterations) == ("time limit", 1)
    assert any("ended early" in warning for warning in policy.warnings)


def test_luck_never_adds_to_the_spread_and_the_headline_adds_up(case):
    """Under CVaR and early in training, the planes overstate a draw's luck."""
    policy = ltcoord.policy(case.replace(discount_rate=0.1), cvar_weight=0.9, iterations=3, simulations=40, workers=1)
    years = policy.years
    assert policy.standard_error < years.objective.sem()
    assert policy.cost_standard_error == pytest.approx(years.cost.std() / 40**0.5)

    view = policy_view(policy)
    means = view.tables["Cost, million EUR"].Mean * 1e6
    assert means[:"The whole cost"].iloc[:-1].sum() == pytest.approx(years.cost.mean())
    assert means["The whole cost":].iloc[:-1].sum() == pytest.approx(means["Expected objective"])
    assert means["Expected objective"] == pytest.approx((years.objective - years.luck).mean())
    undiscounted = years.cost + years.penalty - years.final_value
    assert means["Discounting"] == pytest.approx((years.objective - undiscounted).mean())
    assert view.lead.count("standard error") == 2
