from msgspec.structs import replace

from shiftwatch.service.daemon.snapshots import Snapshots
from shiftwatch.stream.state.database import Ledger, Mark
from shiftwatch.stream.state.store import Group

LIMIT = 1_000_000


def test_a_sweep_goes_in_small_slices_until_the_journal_outruns_it():
    ledger = Ledger(state_id="x", head=Mark(position=1))
    snapshots = Snapshots(lambda _: bytes(40_000), ledger, LIMIT)
    snapshots.note(f"s{k}" for k in range(1000))
    sizes = []
    for written in (0, LIMIT // 10, LIMIT // 2):
        snapshots.step(group := Group(), replace(ledger, journal_bytes=written))
        sizes.append(len(group.snapshots))
    assert sizes[:2] == [4, 4] and sizes[2] > 100
