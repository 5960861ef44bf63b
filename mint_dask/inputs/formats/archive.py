"""Text files in a zip archive."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.formats import files, paths
from mint_dask.inputs.formats.parts import File, Part
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names


def open_archive(file: File, reading: Reading, notes: Notes) -> Iterator[Part]:
    """The tables in the archive's text files, in the order of their names."""
    with zipfile.ZipFile(file.path) as archive:
        members = [
            member
            for member in sorted(
                archive.infolist(), key=lambda member: paths.natural_order(Path(member.filename))
            )
            if not member.is_dir() and not any(map(paths.NOT_DATA.match, Path(member.filename).parts))
        ]
        tables = [
            member for member in members if re.search(rf"(?i)\.({files.TEXT_SUFFIXES})$", member.filename)
        ]
        if not (tables := tables or members[: len(members) == 1]):
            raise InputError("The archive holds no CSV or text tables. Unpack it first.")
        limits.check_unpacked(sum(member.file_size for member in tables), file.size)
        if skipped := [Path(member.filename).name for member in members if member not in tables]:
            notes.add(f"Skipped files of other kinds: {quoted_names(skipped)}.")
        for member, label in zip(
            tables, paths.labels([Path(member.filename) for member in tables]), strict=True
        ):
            inner = File(file.path, partial(archive.open, member), member.compress_size)
            with files.blamed(Path(member.filename).name):
                for part in files.format_of(inner, only_text=True).open(inner, reading, notes):
                    yield replace(part, part=label if len(tables) > 1 else "")
