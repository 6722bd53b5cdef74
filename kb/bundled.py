"""The folders that a wheel carries inside `kb`, and that a checkout keeps beside it."""

from pathlib import Path


def bundled_folder(name: str) -> Path:
    package = Path(__file__).parent
    installed = package / "data" / name
    return installed if installed.is_dir() else package.parent / name
