"""The example markets that ship with the package."""

from __future__ import annotations

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bbopt.common.atomic_writes import PathLike, write_text
from bbopt.common.errors import InputError, unknown_name_error


def models_folder() -> Path:
    """Where they are: in the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "models" if (package / "models").is_dir() else package.parent / "models"


def bundled_models() -> dict[str, str]:
    """Each model's name, and the first line of its description."""
    paths = sorted(models_folder().glob("*.toml"))
    return {path.stem: path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ") for path in paths}


def copy_model(name: str, folder: PathLike = ".") -> list[Path]:
    """Copy a model and its tables to `folder`, and return the copies. Nothing is overwritten."""
    stem = name.removesuffix(".toml").replace("-", "_")
    if stem not in bundled_models():
        raise unknown_name_error("model", name, bundled_models())
    source = models_folder() / f"{stem}.toml"
    document = tomllib.loads(source.read_text(encoding="utf-8"))
    files = [source.name, *dict.fromkeys(_table_files(document))]
    copies = [Path(folder) / file for file in files]
    for copy in copies:
        if copy.exists():
            raise InputError("it exists already. Move it away, or work in another folder.", file=str(copy))
    for copy in copies:
        write_text(copy, (models_folder() / copy.name).read_text(encoding="utf-8"))
    return copies


def _table_files(item: Any) -> Iterator[str]:
    """Every `file` that a part of a market file names, at any depth."""
    if isinstance(item, dict):
        if "file" in item:
            yield item["file"]
        yield from _table_files(list(item.values()))
    elif isinstance(item, list):
        for part in item:
            yield from _table_files(part)
