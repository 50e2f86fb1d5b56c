"""Tells PyInstaller of the modules and files that no import statement names."""

from pathlib import Path

_ROOT = Path(__file__).parents[3]
_PACKAGES = ("operators", "reorder", "decomp", "precond", "krylov")


def _files(pattern: str) -> list[Path]:
    found = (file for package in _PACKAGES for file in (_ROOT / package).rglob(pattern))
    return [file.relative_to(_ROOT) for file in found if file.parent != Path(__file__).parent]


hiddenimports = [
    ".".join(file.with_suffix("").parts).removesuffix(".__init__") for file in _files("*.py")
]
datas = [(str(_ROOT / file), str(file.parent)) for file in _files("*.json") + _files("*.nbc")]
# Unpickling looks a class up in the source.
module_collection_mode = dict.fromkeys(_PACKAGES, "pyz+py")
