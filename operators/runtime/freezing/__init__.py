"""The hook by which PyInstaller finds what the library loads by name."""

from pathlib import Path


def hook_folders() -> list[str]:
    """What PyInstaller's entry point asks for."""
    return [str(Path(__file__).parent)]
