import contextlib
import io
import json
import signal
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from bbopt.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, and the tests that send one would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command in a scratch folder. An unexpected failure fails the test, with its traceback."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BBOPT_TRACEBACK", "1")

    def run(*arguments):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as leaving:
            main([str(argument) for argument in arguments])
        assert leaving.value.code != 4, err.getvalue()
        return Ran(leaving.value.code or 0, out.getvalue(), err.getvalue())

    return run
