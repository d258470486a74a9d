import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="module")
def all_virtual(tmp_path_factory):
    from board_rig import recorded  # late, as it needs a Unix

    return recorded(tmp_path_factory.mktemp("virtual"))


@pytest.fixture(scope="module")
def board():
    from board_rig import flashed_board

    with flashed_board() as board:
        yield board
