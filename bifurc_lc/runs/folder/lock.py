"""The lock that keeps two runs from writing one folder, and that a dead run does not keep."""

import errno
import logging
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease

LOCK, LEASE = ".lock", ".lease"
LEASE_SECONDS = 10.0  # without a renewal, after which a run counts as dead
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)

_log = logging.getLogger("bifurc_lc")


def acquire(folder: Path) -> BaseFileLock:
    """Take the folder's lock, or raise filelock's `Timeout` if a living run has it.

    The operating system's lock goes with the process, however that ends. Some cluster file systems have
    none. There the holder keeps renewing a file, and a run on any host takes over once that stops.
    """

    def warn(_: object) -> None:
        _log.warning("This run has lost its hold on %s. See that no other run is writing there.", folder)

    lock: BaseFileLock = FileLock(folder / LOCK, fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        lock = SoftFileLease(folder / LEASE, lease_duration=LEASE_SECONDS, on_compromise=warn)
        lock.acquire(timeout=1.5 * LEASE_SECONDS)
    return lock
