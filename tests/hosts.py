"""Private hosts for the cluster tests: network namespaces, and a one-node Slurm inside one."""

import json
import os
import secrets
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from tests.toys import wait_until

INTERFACE = "cluster0"


class Host:
    """A network namespace with no route out, so nothing that listens in it can be reached."""

    def __init__(self, name):
        self.name = f"distcent-{os.getpid()}-{name}"
        self.environment = {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "DISTCENT_INTERFACE": INTERFACE,
        }
        self._started = []

    def __enter__(self):
        subprocess.run(["ip", "netns", "add", self.name], check=True)
        self.ip("link set lo up")
        return self

    def __exit__(self, *exception):
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for process in self._started:
            process.wait()
        subprocess.run(["ip", "netns", "delete", self.name], check=True)

    def ip(self, words):
        return subprocess.check_output(["ip", "-n", self.name, *words.split()], text=True)

    def start(self, *command, **options):
        # `ip netns exec` would mount a new /sys, without the control groups that slurmd looks for.
        words = ["nsenter", f"--net=/run/netns/{self.name}", *map(str, command)]
        environment = os.environ | self.environment
        self._started.append(subprocess.Popen(words, env=environment, text=True, **options))
        return self._started[-1]

    def run(self, *command, **options):
        process = self.start(*command, stdout=subprocess.PIPE, **options)
        output, _ = process.communicate()
        assert process.returncode == 0
        return output

    def processes(self):
        """Everything in the namespace, all of which was started through this object."""
        found = []
        for pid in subprocess.check_output(["ip", "netns", "pids", self.name]).split():
            with suppress(psutil.NoSuchProcess):
                found.append(psutil.Process(int(pid)))
        return found

    def traffic(self):
        """Bytes received and sent so far, as the kernel counts them, headers included."""
        [link] = json.loads(self.ip(f"-json -statistics link show {INTERFACE}"))
        return link["stats64"]["rx"]["bytes"], link["stats64"]["tx"]["bytes"]


@contextmanager
def network_of_hosts(*names):
    """Hosts 10.77.0.1, 10.77.0.2 and so on, joined by a switch in a namespace of its own."""
    with ExitStack() as stack:
        switch = stack.enter_context(Host(f"{names[0]}-switch"))
        switch.ip("link add switch up type bridge")
        hosts = [stack.enter_context(Host(name)) for name in names]
        for number, host in enumerate(hosts, 1):
            switch.ip(f"link add port{number} type veth peer name {INTERFACE} netns {host.name}")
            switch.ip(f"link set port{number} master switch up")
            host.ip(f"address add 10.77.0.{number}/24 dev {INTERFACE}")
            host.ip(f"link set {INTERFACE} up")
        yield hosts


def start_slurm(host, folder):
    """Slurm keeps all its state in ``folder``, and ends with the host."""
    node = socket.gethostname().split(".")[0]
    (folder / "spool").mkdir()
    (folder / "munge.key").write_bytes(secrets.token_bytes(128))
    (folder / "munge.key").chmod(0o600)
    (folder / "slurm.conf").write_text(f"""
ClusterName=test
SlurmctldHost={node}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName={node} NodeAddr=127.0.0.1 CPUs=8 RealMemory=64000
PartitionName=main Nodes=ALL Default=YES State=UP
""")
    host.environment["SLURM_CONF"] = str(folder / "slurm.conf")
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    with (folder / "daemons.log").open("w") as log:
        logged = {"stdout": log, "stderr": log}
        munge = ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket"]
        host.start(*munge, *files, **logged)
        wait_until((folder / "munge.socket").exists)
        host.start("slurmctld", "-D", **logged)
        host.start("slurmd", "-D", **logged)
    wait_until(lambda: host.run("sinfo", "--noheader", "--format=%T").strip() == "idle", 30)
