import pytest

from algebraic_sampling import read_moments


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (path := tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_moments(path, **options)

    return read
