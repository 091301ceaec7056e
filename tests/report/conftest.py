import os
import subprocess

import pytest


@pytest.fixture
def browse(chromium, tmp_path):
    def run(page, *options):
        (tmp_path / "page.html").write_text(page, "utf-8")
        quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
        command = [chromium, "--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet), *options]
        command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        command += [
            f"--user-data-dir={tmp_path / 'profile'}",
            "--window-size=1280,800",
            (tmp_path / "page.html").as_uri(),
        ]
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout

    return run
