"""The script of one batch job of workers, built by dask-jobqueue."""

import re
import shlex
import signal
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

from distributed import Security

from distcent.cluster.clusterfile import BatchSetup
from distcent.cluster.settings import LOOPBACK, WORKER_ENVIRONMENT
from distcent.cluster.siteconfig import harmless_site_settings, site_prologue
from distcent.errors import InputError

_RETIREMENT_SECONDS = 300  # before the walltime ends, for a worker to hand over its results
_DIRECTIVE_PREFIX = {"slurm": "#SBATCH", "pbs": "#PBS"}
_LOG_DIRECTIVES = {"slurm": ['--output="{}/distcent-%j.log"'], "pbs": ["-j oe", '-o "{}/"']}


def import_jobqueue() -> ModuleType:
    """Import dask-jobqueue, and take back the Ctrl-C handler, which it replaces with exit(0)."""
    if "dask_jobqueue" in sys.modules:
        return sys.modules["dask_jobqueue"]
    if threading.current_thread() is not threading.main_thread():
        raise InputError("Import dask_jobqueue in the main thread before using it from another.")
    handler = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError as error:
        raise InputError(
            "A Slurm or PBS cluster needs dask-jobqueue: pip install dask-jobqueue"
        ) from error
    finally:
        signal.signal(signal.SIGINT, handler)
    return dask_jobqueue


def worker_job(setup: BatchSetup, scheduler: str, name: str) -> Any:
    """A dask-jobqueue `Job`. That library quotes nothing, so every path is quoted here."""
    jobqueue = import_jobqueue()
    job_class = jobqueue.slurm.SLURMJob if setup.kind == "slurm" else jobqueue.pbs.PBSJob
    minutes, seconds = divmod(setup.walltime, 60)
    prologue = setup.job_script_prologue
    if prologue is None:
        prologue = site_prologue(setup.kind)
    with harmless_site_settings(setup.kind):
        return job_class(
            shlex.quote(scheduler),
            name=name,
            job_name=name,
            queue=setup.queue,
            account=setup.account,
            cores=setup.cores,
            processes=setup.processes,
            memory=setup.memory,
            walltime=f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}",
            interface=setup.interface,
            python=shlex.quote(setup.python or sys.executable),
            local_directory=setup.local_directory and shlex.quote(setup.local_directory),
            worker_extra_args=[shlex.quote(word) for word in _worker_options(setup, scheduler)],
            job_extra_directives=[*_log_directives(setup), *setup.job_extra_directives],
            job_directives_skip=setup.job_directives_skip,
            job_script_prologue=[
                *prologue,
                *(f"export {variable}={value}" for variable, value in WORKER_ENVIRONMENT.items()),
            ],
        )


def log_folder(setup: BatchSetup) -> Path | None:
    """Where the jobs' output goes, unless the directive that sends it there is skipped."""
    if any("{}" in template for template in _log_templates(setup)):
        return Path(setup.log_directory).absolute()
    return None


def _worker_options(setup: BatchSetup, scheduler: str) -> list[str]:
    margin = min(_RETIREMENT_SECONDS, setup.walltime // 5)
    options = [
        f"--lifetime={setup.walltime - margin}s",
        f"--lifetime-stagger={margin // 4}s",
        "--no-dashboard",
        f"--dashboard-address={LOOPBACK}:0",
    ]
    if scheduler.startswith("tls://"):
        files = Security().get_tls_config_for_role("worker")
        options += ["--protocol=tls"] + [
            f"--tls-{key.replace('_', '-')}={Path(files[key]).absolute()}"
            for key in ("ca_file", "cert", "key")
            if files[key] and "\n" not in files[key]  # a key given as text stays out of scripts
        ]
    return options


def _log_templates(setup: BatchSetup) -> list[str]:
    """dask-jobqueue skips only its own directives, so ours are skipped here.

    The folder is left out of the comparison, or skipping "mem" would drop logs in /home/member.
    """
    kept = []
    for template in _LOG_DIRECTIVES[setup.kind]:
        line = f"{_DIRECTIVE_PREFIX[setup.kind]} {template.format('')}"
        if not any(text in line for text in setup.job_directives_skip):
            kept.append(template)
    return kept


def _log_directives(setup: BatchSetup) -> list[str]:
    folder = str(log_folder(setup) or "")
    if re.search(r'["\\\n\r]', folder):
        raise InputError(
            f"A job script cannot name the log folder {folder!r}. Set log_directory to a path "
            "with no double quote, backslash or line break."
        )
    if setup.kind == "slurm":
        folder = folder.replace("%", "%%")
    return [template.format(folder) for template in _log_templates(setup)]
