"""Build a wheel for this platform and this Python, with the common kernels compiled inside.

Run it in an environment that has the library's dependencies and `wheel`. The kernels serve the
versions of numba and NumPy that it has. Any further options go to `krylov warmup`.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
X86_64_V3 = "cx16 sahf popcnt sse3 ssse3 sse4.1 sse4.2 avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave"
PLACES = "import operators.runtime.compiler.folders as f; print(f.SHIPPED, f.MANIFEST, sep='\\n')"


def python(*arguments: str | Path, folder: Path, **settings: str) -> str:
    """Run this Python in `folder`, and give what it printed."""
    command, environment = [sys.executable, *arguments], os.environ | settings
    run = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)
    if run.returncode:
        sys.exit(f"{run.stdout}failed: python {' '.join(map(str, arguments))}")
    return run.stdout


def processor() -> tuple[str, list[str]]:
    """LLVM's name for the processors to serve, and what they have beyond their family."""
    machine = platform.machine().lower()
    if machine in ("x86_64", "amd64"):
        return "x86-64-v3", X86_64_V3.split()
    return "apple-m1" if (sys.platform, machine) == ("darwin", "arm64") else "generic", []


def platform_tag() -> str:
    """The kernels link to no library when they are built, so any recent system will do."""
    if sys.platform == "darwin":
        return f"macosx_11_0_{platform.machine()}"
    if platform.libc_ver()[0] == "glibc":
        return f"manylinux_2_28_{platform.machine()}"
    return sysconfig.get_platform().replace("-", "_").replace(".", "_")


def add_kernels(tree: Path, cache: Path, options: list[str]) -> None:
    """Compile with the unpacked wheel `tree`, and move the code into it."""
    name, features = processor()
    settings = {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": "1"}
    settings |= {"NUMBA_CACHE_DIR": str(cache), "NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": ""}
    start = time.perf_counter()
    report = python("-m", "krylov", "warmup", *options, folder=tree, **settings)
    print(*report.splitlines()[:-1], sep="\n")
    shipped, manifest = python("-c", PLACES, folder=tree, **settings).splitlines()
    files = list(cache.rglob("*.nbc"))
    if not files or any(cache.rglob("*.nbi")):  # the index of numba's own cache
        sys.exit("this numba's kernels cannot be shipped; see the warning above")
    target = Path(shipped, files[0].parent.name)
    target.mkdir(parents=True)
    for file in files:
        file.rename(target / file.name)
    [ending] = {file.name.rpartition("-")[2] for file in files}
    (target / manifest).write_text(json.dumps({"ending": ending, "features": features}))
    print(
        f"{len(files)} kernels for {name} and {target.name}, in {time.perf_counter() - start:.0f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="(default: dist)")
    arguments, options = parser.parse_known_args()
    output = arguments.output.resolve()
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        python("-m", "pip", "wheel", "-q", "--no-deps", ROOT, folder=work)
        tags = f"--python-tag=cp3{sys.version_info.minor}", f"--platform-tag={platform_tag()}"
        tagged = python("-m", "wheel", "tags", *tags, *work.glob("*.whl"), folder=work).strip()
        python("-m", "wheel", "unpack", "-d", "tree", tagged, folder=work)
        [tree] = (work / "tree").iterdir()
        add_kernels(tree, work / "cache", options)
        python("-m", "wheel", "pack", "-d", output, tree, folder=work)
    print(f"{output / tagged} ({(output / tagged).stat().st_size / 1e6:.1f} MB)")


if __name__ == "__main__":
    main()
