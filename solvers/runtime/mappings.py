"""Linux allows a process only so many memory mappings. A kernel takes hundreds, and XLA aborts when none is left."""

from pathlib import Path

SAFE_SHARE = 0.6


def run_short() -> bool:
    """Whether the process should let go of machine code before it loads more."""
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_bytes())
        return Path("/proc/self/maps").read_bytes().count(b"\n") > SAFE_SHARE * limit
    except OSError:  # another system
        return False
