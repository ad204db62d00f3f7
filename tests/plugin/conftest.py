import pytest

from trials import LOOKS, Toy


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
