from pathlib import Path

import pytest

from motefield import import_nodes


@pytest.fixture
def write(tmp_path):
    def write(content, name):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def read(write):
    return lambda content, name="nodes.csv", **options: import_nodes(write(content, name), **options)


@pytest.fixture
def public_data():
    folder = Path(__file__).parents[4] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public deployment files are not beside the checkout")
    return folder
