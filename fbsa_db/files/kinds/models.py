"""The model of each kind of load."""

from fbsa_db.files.kinds.billboard import Billboard
from fbsa_db.files.kinds.booking import Booking
from fbsa_db.files.kinds.count import Count
from fbsa_db.files.kinds.order import Order
from fbsa_db.files.kinds.play import Play
from fbsa_db.files.kinds.record import Record
from fbsa_db.files.kinds.visit import Visit
from fbsa_db.files.kinds.zone import Zone

MODELS: dict[str, type[Record]] = {
    "billboards": Billboard,
    "trajectories": Visit,
    "advertisers": Order,
    "zones": Zone,
    "bookings": Booking,
    "plays": Play,
    "counts": Count,
}
