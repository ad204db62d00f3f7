"""Great Expectations keeps its state for the whole process."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.expectations import Expectation, unmet


def failures(value):
    expectation = Expectation.between(Cells.blank("x", 3), np.full(3, value), "", "", max_value=1)
    return [count for _, count, _ in unmet([expectation])]


def test_each_thread_gets_the_verdict_on_its_own_rows():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(failures, [0.0, 2.0] * 10)) == [[], [3]] * 10
    finally:
        sys.setswitchinterval(interval)


def test_a_hosts_context_stays_the_current_one():
    assert failures(0.0) == []
    from great_expectations.data_context.data_context.context_factory import project_manager

    project_manager.set_project(hosts := object())
    try:
        assert failures(2.0) == [3]
        assert project_manager._project is hosts
    finally:
        project_manager.set_project(None)
