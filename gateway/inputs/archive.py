"""The files in a zip archive."""

import shutil
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from gateway.inputs.errors import InputError
from gateway.inputs.export import one_line
from gateway.inputs.source import MAX_PIPED, Progress, Source

MAX_FILES = 1000

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError)
_ENCRYPTED = 1


def is_archive(source: Source) -> bool:
    """A workbook is a zip too, but one that is read whole."""
    with source.open() as stream:
        if stream.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return False
        try:
            return {"[Content_Types].xml", "mimetype"}.isdisjoint(zipfile.ZipFile(stream).namelist())
        except _DAMAGE as error:
            raise InputError(
                f"{source.name}: a zip file or .xlsx workbook that is damaged or cut off: {error}"
            ) from None


def _is_content(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    return member.file_size > 0 and "__MACOSX" not in path.parts and not path.name.startswith(".")


def unpacked(source: Source, folder: Path, progress: Progress) -> Iterator[Source]:
    """Each is copied into the folder, in the order of their names."""
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        members = sorted(filter(_is_content, archive.infolist()), key=lambda each: each.filename)
        if not members:
            raise InputError(f"{source.name}: the archive is empty")
        if len(members) > MAX_FILES or sum(each.file_size for each in members) > MAX_PIPED:
            raise InputError(f"{source.name}: past the limit of {MAX_FILES} files or {MAX_PIPED >> 30} GiB unpacked")
        for number, member in enumerate(members):
            name, path = f"{source.name}/{one_line(member.filename)}", folder / str(number)
            if member.flag_bits & _ENCRYPTED:
                raise InputError(f"{name}: it has a password; unpack the archive first")
            try:
                with archive.open(member) as packed, path.open("wb") as copy:
                    shutil.copyfileobj(packed, copy)
            except _DAMAGE as error:
                raise InputError(f"{name}: it cannot be unpacked: {error}") from None
            yield Source(path, name, progress)
