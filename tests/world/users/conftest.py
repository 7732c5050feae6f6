import pytest

from leobp.world.users.loading import load_users
from leobp.world.users.settings import UserSettings


@pytest.fixture
def read(tmp_path):
    def load(content, **settings):
        (tmp_path / "users").write_bytes(content.encode() if isinstance(content, str) else content)
        table, load.tally = load_users(UserSettings(file=tmp_path / "users", **settings))
        load.table = table
        return list(table[["user", "lat_deg", "lon_deg"]].itertuples(index=False, name=None))

    return load
