"""Programs from the system's packages that some tests need."""

import os
import shutil

import pytest


def program(name):
    """Its path. Where it is absent the test is skipped, but fails in CI, which installs it."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path
