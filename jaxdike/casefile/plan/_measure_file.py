"""An entry of [[plan.measures]] that points to a table. Its rows are one group of alternatives."""

from typing import Annotated, Any

from pydantic import Field

from ..._errors import InputError
from ...dike import Remark
from ...tables import FileTable, KeyedError, KeyPath, Provenance, described, dotted, validate
from .._linked_files import LinkedFiles
from ._measures import MeasureReader


class MeasureFile(FileTable):
    name: str | None = described("The name of the group that the rows form.", default=None)
    years: Annotated[list[int], Field(min_length=1)] | None = described(
        "In which its measures may be done.", default=None, absent="all"
    )
    source: Provenance = None


def read_file(
    data: dict[str, Any], path: KeyPath, reader: MeasureReader, linked: LinkedFiles
) -> list[Remark]:
    """Passes each row to the reader, and gives the remarks about the file."""
    table = validate(MeasureFile, data)
    names = {n for s in reader.sections.values() for n in (*s.variables, *s.mechanisms)}
    file, (entries, places, notes) = linked.measures(dict(data), names)
    if not entries:
        raise KeyedError(f"{file} has no measure. Add a row for each.", "file")
    common = {"group": table.name or file.stem, "years": table.years}
    for entry, place in zip(entries, places, strict=True):
        try:
            reader.read(entry | common, path)
        except KeyedError as error:
            if error.path == ("years",):
                raise
            where = ", ".join(filter(None, (place, dotted(error.path))))
            raise InputError(f"{where}: {error.message}") from None
    return [Remark(note, (*path, "file")) for note in notes]
