import pytest

from trials import LOOKS, Accruing, Toy


@pytest.fixture
def toy(tmp_path):
    return Toy.write(tmp_path / "toy")


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """A finished trial that no test changes."""
    return Toy.write(tmp_path_factory.mktemp("undisturbed")).finish()


@pytest.fixture
def finished(undisturbed, tmp_path):
    return undisturbed.copy(tmp_path / "finished")


@pytest.fixture(scope="session")
def _after_interim(tmp_path_factory):
    return Toy.write(tmp_path_factory.mktemp("interim"), **LOOKS).finish("interim")


@pytest.fixture
def after_interim(_after_interim, tmp_path):
    return _after_interim.copy(tmp_path / "after_interim")


@pytest.fixture(scope="session")
def _by_the_book(tmp_path_factory):
    toy = Accruing.write(tmp_path_factory.mktemp("by_the_book"), inference={"replicates": 20, "shards": 1})
    return toy.deliver("2020-10-05", "baseline").freeze("interim").deliver("2020-10-07").finish("interim")


@pytest.fixture
def by_the_book(_by_the_book, tmp_path):
    """Frozen before any outcome arrived, and reported at its interim look."""
    return _by_the_book.copy(tmp_path / "by_the_book")
