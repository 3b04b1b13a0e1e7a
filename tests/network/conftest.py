import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest

from tests.network.hosts import Network


@pytest.fixture
def network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin:/sbin")
    if missing := [name for name in ("ip", "unshare", "nsenter") if not shutil.which(name)]:
        pytest.skip(f"no `{missing[0]}`: separate hosts need Linux with iproute2 and util-linux")
    with ExitStack() as stack:
        try:
            made = Network(stack, 3)
        except (PermissionError, subprocess.CalledProcessError) as error:
            pytest.skip(f"network namespaces are not allowed here: {getattr(error, 'stderr', error)}")
        yield made
