"""One thread for linear algebra, so that the last digits do not depend on the number of cores."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


def single_thread() -> AbstractContextManager[object]:
    return _controller().limit(limits=1, user_api="blas")
