import doctest
import inspect

import pytest

import sbw_engine as sbw

PUBLIC = [getattr(package, name) for package in (sbw, sbw.simulation) for name in package.__all__]


@pytest.mark.parametrize("function", [*filter(inspect.isfunction, PUBLIC), sbw.mean_difference.__call__.__func__])
def test_each_public_function_has_an_example_that_works(function):
    (example,) = doctest.DocTestFinder().find(function, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
