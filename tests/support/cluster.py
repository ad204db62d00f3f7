"""PostgreSQL, Redis and two Celery workers on loopback, set up from the text of docs/deployment.md."""

import gc
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from processes import BIN, free_port, listening, program, running, wait_for

PAGE = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text(encoding="utf-8")
SETTINGS = next(block for block in re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL) if "postgres" in block)


def documented_address(port):
    address = re.search(r"`(postgresql\S*://\S+)`", PAGE)[1]
    parts = {"USER": "sbw", "PASSWORD": "secret", "HOST:5432": f"127.0.0.1:{port}", "DATABASE": "postgres"}
    return re.sub("|".join(parts), lambda match: parts[match[0]], address)


@contextmanager
def cluster(folder, monkeypatch, *, include):
    """Gives the broker's address. Each worker imports the module `include` from the folder."""
    home, port = folder / "home", free_port()
    home.mkdir()
    (home / "dagster.yaml").write_text(SETTINGS)
    with ExitStack() as stack:
        monkeypatch.setenv("DAGSTER_POSTGRES_URL", stack.enter_context(_postgres(folder / "postgres.log")))
        monkeypatch.setenv("DAGSTER_HOME", str(home))
        redis = [program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""]
        stack.enter_context(running(*redis, log=folder / "redis.log", cwd=folder))
        wait_for(lambda: listening(port), "Redis")
        # Celery's results talk to Redis when they are collected, so that must happen while it is there.
        stack.callback(gc.collect)
        line = re.search(r"(?m)^celery (.*)", PAGE.replace("\\\n", ""))[1].replace("HOST:6379", f"127.0.0.1:{port}")
        for name in ("one", "two"):
            options = ["-n", f"{name}@here", "-c", 1, "-l", "info", "--include", include]
            worker = running(BIN / "celery", *shlex.split(line), *options, log=folder / name, PYTHONPATH=folder)
            stack.enter_context(worker)
        wait_for(lambda: all("ready" in (folder / name).read_text() for name in ("one", "two")), "the workers")
        yield f"redis://127.0.0.1:{port}/0"


@contextmanager
def _postgres(log):
    initdb = Path(program("initdb", *Path("/usr/lib/postgresql").glob("*/bin"))).resolve()
    # It will not run as root, and no other user can enter pytest's folders.
    user, port = "nobody" if os.geteuid() == 0 else None, free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text("secret")
        for path in (folder, Path(folder, "password")) if user else ():
            shutil.chown(path, user)
        options = ["-D", "data", "-U", "sbw", "-A", "scram-sha-256", "--pwfile", "password", "-E", "UTF8", "--no-sync"]
        subprocess.run([initdb, *options, "--no-locale"], cwd=folder, user=user, check=True, capture_output=True)
        server = [initdb.with_name("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", "", "-F"]
        with running(*server, log=log, cwd=folder, user=user) as process:
            wait_for(lambda: "ready to accept" in log.read_text(), "PostgreSQL")
            try:
                yield documented_address(port)
            finally:
                # Its children have process groups of their own, so it must end them itself.
                process.send_signal(signal.SIGQUIT)
                process.wait()
