import pytest

from tests.formats.bruker.support import make_set


@pytest.fixture
def expno(tmp_path):
    return make_set(tmp_path / "data" / "sample" / "10")
