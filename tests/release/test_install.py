import subprocess

import pytest

from tests.service.servers import ROOT


@pytest.mark.slow
@pytest.mark.skipif(
    not (ROOT / ".git").exists(), reason="it installs the last commit, so it needs a checkout"
)
def test_a_wheel_and_a_git_url_install_into_new_environments_and_price():
    done = subprocess.run([ROOT / "docker" / "check-install.sh"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr[-5000:]
    assert done.stdout.count("ok: SIGTERM stops it cleanly") == 2
