"""A PostgreSQL server of the test's own, on loopback."""

import os
import shutil
import subprocess
import tempfile
from itertools import count
from pathlib import Path

from tests.support.processes import free_address


def find_programs():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


class Postgres:
    def __init__(self):
        self.folder, self.address, self._names = Path(tempfile.mkdtemp()), free_address(), count()
        self._user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        if self._user:
            shutil.chown(self.folder, self._user)
        self._run("initdb", "-D", "data", "-U", "b3fix", "--auth=trust", "--no-sync")
        self.start()

    def _run(self, program, *words):
        command = [find_programs() / program, *words]
        subprocess.run(command, cwd=self.folder, user=self._user, check=True, stdout=subprocess.DEVNULL)

    def start(self):
        host, port = self.address.split(":")
        self._run("pg_ctl", "-D", "data", "-l", "log", "-o", f"-h {host} -p {port} -k ''", "start")

    def stop(self):
        """As a crash would."""
        self._run("pg_ctl", "-D", "data", "-m", "immediate", "stop")

    def new_database(self, *options):
        name = f"test{next(self._names)}"
        self._run("createdb", f"--maintenance-db=postgresql://b3fix@{self.address}/postgres", *options, name)
        return f"postgresql://b3fix@{self.address}/{name}"

    def close(self):
        self.stop()
        shutil.rmtree(self.folder)
