"""The releases of dask-mpi with which cluster/mpi.sh works."""

import tomllib

from packaging.requirements import Requirement

from tests.paths import ROOT


def test_releases_that_cannot_run_the_script_are_excluded():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    [requirement] = project["optional-dependencies"]["mpi"]
    accepted = Requirement(requirement).specifier
    assert "2022.4.0" not in accepted  # It has no --no-dashboard.
    assert "2025.10.0" not in accepted  # Its workers start MPI a second time, and hang.
    assert "2026.3.0" in accepted
    assert f'"{requirement}"' in (ROOT / "Makefile").read_text()
