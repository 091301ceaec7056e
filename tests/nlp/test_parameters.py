"""Data that change after a programme is built, and Ctrl-C inside HiGHS."""

import signal

import numpy as np
import pytest
import scipy.sparse as sp

from ltcoord.nlp import LinearProgramme, Nlp, Task
from ltcoord.nlp.mixed import Linear, run_highs


def test_parameters_and_prices_change_without_a_new_programme_and_a_multiplier_is_a_price():
    nlp = Nlp()
    bought = nlp.add_variables("bought", (["near", "far"],), 10, upper=[30, 100])
    demand = nlp.add_parameters("demand", (["town"],), 10, 20)
    price = nlp.add_coefficients("price", np.array([[2.0], [5.0]]))
    nlp.equal("balance", bought.symbol @ np.ones(2) - demand.symbol, 0, demand.axes, 10)
    nlp.minimise(bought.symbol @ price.symbol, 100)
    programme = LinearProgramme(nlp)

    def solved():
        programme.linearise({})
        found = programme.solve()
        return found.cost, found.multipliers(demand).item(), found.value(bought.symbol @ price.symbol).item()

    assert solved() == pytest.approx((40, 2, 40))
    nlp.set_values(demand, 50)
    assert solved() == pytest.approx((160, 5, 160))
    nlp.set_values(price, [[7], [5]])
    assert solved() == pytest.approx((250, 5, 250))


def knapsacks():
    weights = np.random.default_rng(0).integers(10, 99, (5, 40)).astype(float)
    rows = np.full(5, -np.inf), weights.sum(axis=1) / 2
    return Linear(-weights.mean(axis=0), 0, (np.zeros(40), np.ones(40)), sp.csr_matrix(weights), rows, np.arange(40))


def test_ctrl_c_inside_highs_is_an_interrupt_and_not_a_solver_s_failure():
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        run_highs(knapsacks(), {"mip_max_nodes": 100}, stop=lambda: signal.raise_signal(signal.SIGINT))
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_fault_in_the_caller_s_stop_comes_back_as_it_is():
    with pytest.raises(ZeroDivisionError):
        run_highs(knapsacks(), {"mip_max_nodes": 100}, stop=lambda: 1 / 0)


def test_a_warm_start_with_an_unknown_name_is_an_error():
    nlp = Nlp()
    nlp.add_variables("volume", (["lake"],), 2)
    values = {"volume": np.array([4.0]), "volme": np.array([6.0])}
    with pytest.raises(KeyError, match="volme"):
        Task(nlp, values)
    assert list(nlp.point(nlp.shared(values))) == [2]
