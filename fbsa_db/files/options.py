"""What a user can say about files, and the limits past which they are refused."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from fbsa_db.arguments import several
from fbsa_db.errors import InputError
from fbsa_db.files.findings import BLANK
from fbsa_db.settings import Duration, Moment, Settings, Texts

Shape = Literal["checkins", "stays", "trips", "fixes", "polyline"]
# What becomes of sellers' work that a load or an undo would revert.
Sellers = Literal["keep", "revert"]

MAX_ROW_BYTES = 8 * 2**20
MAX_COLUMNS = 2_000
MAX_ID_LENGTH = 500
MAX_STAY_DAYS = 366
# JSON Lines are streamed, but any other JSON is read whole.
MAX_JSON_BYTES = 2**30
# For all but trajectories, which are streamed and have no limit.
MAX_LISTED_ROWS = 1_000_000


def max_unpacked_bytes(packed_bytes: int) -> int:
    """Real data shrinks less than a hundredfold."""
    return max(256 * 2**20, 200 * packed_bytes)


def _roles_in(given: Any) -> dict[str, str]:
    if isinstance(given, Mapping):
        given = [f"{role}={'' if name is None else name}" for role, name in given.items()]
    pairs = [str(pair).partition("=") for pair in several(given)]
    if not all(sign for _, sign, _ in pairs):
        raise InputError("--column takes ROLE=NAME, as in --column 'id=Site ID'")
    return {role.strip(): name.strip() for role, _, name in pairs if name != BLANK}


def _headings_in(given: Any) -> Any:
    return given.split(",") if isinstance(given, str) else given


def _url_in(given: Any) -> Any:
    """A SQLAlchemy engine or URL will do."""
    url = getattr(given, "url", given)
    return url.render_as_string(hide_password=False) if hasattr(url, "render_as_string") else url


class LoadOptions(Settings):
    """The flags of `fbsa load`. docs/loading.md explains each."""

    # Whether a line may lack its last cells. Anywhere else, it is more likely to be damaged.
    TAKES_SHORT_LINES: ClassVar[bool] = False

    table: str | None = Field(default=None, min_length=1)
    from_database: Annotated[str | None, BeforeValidator(_url_in)] = Field(
        default=None, min_length=1, repr=False
    )
    timezone: str | None = None
    times_in: str | None = None
    column: Annotated[dict[str, str], BeforeValidator(_roles_in)] = Field(default_factory=dict)
    header: Annotated[Texts, BeforeValidator(_headings_in)] = ()
    where: Texts = ()
    layer: str | None = None
    crs: Annotated[str, BeforeValidator(lambda given: str(given))] | None = (
        None  # Also 2263, or pyproj's own.
    )
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    repeats: Literal["add", "same"] | None = None
    allow_far: bool = False
    skip_bad_rows: bool = False
    dry_run: bool = False
    # No flag: a trial reads only the start of each file, to find what else is in doubt.
    _is_trial: bool = PrivateAttr(default=False)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: dict[str, Any]) -> dict[str, Any]:
        """A suggested command that is run as it stands asks its questions again."""
        return {
            name: one for name, one in given.items() if not (isinstance(one, str) and one == BLANK)
        }

    @property
    def is_trial(self) -> bool:
        return self._is_trial

    def tried_with(self, answer: dict[str, Any]) -> Self:
        columns = {"column": self.column | answer.get("column", {})}
        tried = self.model_validate(self.model_dump(exclude_unset=True) | answer | columns)
        tried._is_trial = True
        return tried


class ListOptions(LoadOptions):
    replace: bool = False


class AdvertiserOptions(ListOptions):
    sellers: Sellers | None = None


class UndoOptions(Settings):
    sellers: Sellers | None = None


class BillboardOptions(ListOptions):
    default_size: str | None = None


class CountOptions(LoadOptions):
    TAKES_SHORT_LINES: ClassVar[bool] = True

    day_starts: str | None = None


class TrajectoryOptions(LoadOptions):
    shape: Shape | None = None
    step: Duration | None = None
    near: float | None = Field(default=None, gt=0, le=100_000)
    newer_than: Moment | None = None
    dask: str | None = None
