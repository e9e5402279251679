"""The build backend that pip calls: maturin's, after the `unitide` command has been built in the same folder.

The command and the module then share all their compiled dependencies. `build.rs` puts the command in the wheel.
"""

import json
import os
import shutil
import subprocess
from collections.abc import Mapping
from typing import Any

import maturin  # type: ignore[import-untyped]
from maturin import (
    build_editable,
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_editable",
    "prepare_metadata_for_build_wheel",
]


def _build_command() -> str:
    """Builds the command, and returns its path."""
    # With the module's package named too, the shared dependencies get the features that the module needs.
    packages = ["--package", "unitide", "--package", "unitide-python"]
    cargo = ["cargo", "build", "--release", *packages, "--bin", "unitide"]
    done = subprocess.run([*cargo, "--message-format", "json-render-diagnostics"], check=True, stdout=subprocess.PIPE)
    artifacts = (json.loads(line).get("executable") for line in done.stdout.splitlines())
    return str([path for path in artifacts if path][-1])


def build_wheel(
    wheel_directory: str, config_settings: Mapping[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    # Arguments for maturin may name another target or profile. `build.rs` then builds a command that matches.
    if shutil.which("cargo") and not maturin.get_maturin_pep517_args(config_settings):
        os.environ["UNITIDE_COMMAND"] = _build_command()
    return str(maturin.build_wheel(wheel_directory, config_settings, metadata_directory))
