"""One side of a comparison, taken as far towards its table as it will go."""

from dataclasses import dataclass

from headway.files import sources
from headway.revisions.stamp import Stamp, stamp_of
from headway_controller.errors import InputError
from headway_controller.inputs.documents import error_context
from headway_controller.inputs.validation import validate
from headway_controller.studies.keys import Entry, file_as_written
from headway_controller.tables.table import Table, compute_table
from headway_controller.track.guideway.model import titled
from headway_controller.track.guideway.schema import FORMAT, GuidewayFile, SharedKeys
from headway_controller.track.network.model import Network
from headway_controller.track.network.schema import NetworkFile
from headway_controller.track.reading import Filed, laid_out


@dataclass(frozen=True, eq=False)
class Revision:
    filed: Filed | Network  # Either has the source, the document and the overrides.
    file: SharedKeys
    track: Network | None = None
    table: Table | None = None
    problem: str | None = None  # Why there is no table.

    @property
    def title(self) -> str:
        return titled(self.filed.source, self.filed.overrides)

    @property
    def stamp(self) -> Stamp:
        return stamp_of(self.filed.document, self.file)

    @property
    def as_written(self) -> Entry:
        return file_as_written(self.file, self.filed.document)


def read_revision(guideway: Network | sources.Source) -> Revision:
    """Raises InputError only for a file whose keys cannot be read."""
    filed = guideway if isinstance(guideway, Network) else sources.read_guideway(guideway, None)
    track = None
    try:
        track = filed if isinstance(filed, Network) else laid_out(filed)
        return Revision(filed, track.file, track, compute_table(track))
    except InputError as error:
        problem = str(error).removeprefix(f"{filed.source}: ")
    form: type[SharedKeys] = NetworkFile if "sections" in filed.document else GuidewayFile
    with error_context(filed.source):
        return Revision(filed, validate(filed.document, form, FORMAT), track, problem=problem)
