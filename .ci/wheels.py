"""Checks that the pinned packages install with no compiler on Windows and on Apple silicon.

pip judges environment markers by the machine that it runs on, so each target's packages are worked out here.
"""

import subprocess
import sys
import tempfile
from importlib.metadata import PackageNotFoundError, distribution, requires
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PRODUCT = "sbw-dagster"
CONSTRAINTS = Path(__file__).parents[1] / "constraints.txt"
PYTHONS = ("3.11", "3.12", "3.13")
MARKERS = ("os_name", "sys_platform", "platform_system", "platform_machine")
MACHINES = {
    "win_amd64": ("nt", "win32", "Windows", "AMD64"),
    "macosx_14_0_arm64": ("posix", "darwin", "Darwin", "arm64"),
}
# lifelines needs this, which is published only as source. It must hold nothing to compile.
SOURCE_ONLY = "autograd-gamma"


def needed(environment: dict[str, str]) -> set[str]:
    """What the product brings, with its extras for users."""
    seen: set[tuple[str, str]] = set()
    queue = [(PRODUCT, extra) for extra in ("celery", "forest", "postgres")]
    while queue:
        name, extra = item = queue.pop()
        if item in seen:
            continue
        seen.add(item)
        try:
            declared = map(Requirement, requires(name) or ())
        except PackageNotFoundError:  # It is for another system, such as pywin32.
            continue
        for each in declared:
            if not each.marker or each.marker.evaluate(environment | {"extra": extra}):
                queue += [(canonicalize_name(each.name), wanted) for wanted in ("", *each.extras)]
    return {name for name, _ in seen} - {PRODUCT}


def main() -> int:
    if "Root-Is-Purelib: true" not in str(distribution(SOURCE_ONLY).read_text("WHEEL")):
        sys.exit(f"{SOURCE_ONLY} now needs a compiler.")
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        for platform, values in MACHINES.items():
            for python in PYTHONS:
                versions = {"python_version": python, "python_full_version": f"{python}.0"}
                names = sorted(needed(dict(zip(MARKERS, values, strict=True)) | versions) - {SOURCE_ONLY})
                pip = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--only-binary", ":all:"]
                target = ["--platform", platform, "--python-version", python, "--constraint", str(CONSTRAINTS)]
                done = subprocess.run([*pip, *target, "--dest", folder, *names], capture_output=True, text=True)
                verdict = done.stderr if done.returncode else f"all {len(names)} packages have a wheel"
                print(f"{platform}, Python {python}: {verdict}", flush=True)
                failures += bool(done.returncode)
    return failures


if __name__ == "__main__":
    sys.exit(main())
