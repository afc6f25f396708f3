"""One tall job, which the tests of outputs share."""

import pytest

import preview
from helpers import save_job


@pytest.fixture(scope="session")
def plates(tmp_path_factory):
    return save_job(
        tmp_path_factory.mktemp("plates"), shape=(9000, 1500), dpi=(2400, 2400), rows=9000
    )


@pytest.fixture(scope="session")
def proof(plates):
    return preview.Proof(preview.open(plates))
