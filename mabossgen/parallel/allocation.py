"""The cores and memory that this process is allowed."""

import functools
import math
import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROCESS = Path("/proc/self")


def allowed_cores() -> int:
    """The cores that this process may use, within a batch job's or a container's share."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    # Not every Slurm cluster binds a job to the cores that it asked for.
    with suppress(ValueError):
        if (asked := int(os.environ.get("SLURM_CPUS_PER_TASK", ""))) > 0:
            cores = min(cores, asked)
    return min([cores, *_cpu_quotas(_PROCESS)])


def memory_limit_advice() -> str:
    """A clause for the message of a failure that a `ulimit` on memory may have caused, or ""."""
    for flag, kind in (("-v", resource.RLIMIT_AS), ("-d", resource.RLIMIT_DATA)):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            return (
                f"; `ulimit {flag}` allows only {limit / 2**20:,.0f} MiB, "
                "so raise it or ask for more memory for the job"
            )
    return ""


@functools.cache
def _cpu_quotas(process: Path) -> tuple[int, ...]:
    """The cores' worth of time that each control group around the process allows."""
    quotas = []
    with suppress(OSError, ValueError):  # Only Linux has control groups.
        for folder in _control_groups(process):
            for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
                # No limit is written "max" in version 2, and -1 in version 1.
                with suppress(OSError, ValueError):
                    text = " ".join((folder / name).read_text() for name in names)
                    quota, period = map(int, text.split())
                    if quota > 0 and period > 0:
                        quotas.append(math.ceil(quota / period))
    return tuple(quotas)


def _control_groups(process: Path) -> Iterator[Path]:
    """The folders of the process's groups for CPU time, and of the groups that hold those."""
    groups = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        mount, _, file_system = line.partition(" - ")
        if own := groups.get(file_system.partition(" ")[0]):
            root, mount_point = map(_unescaped, mount.split()[3:5])
            # A container mounts only its own part of the tree.
            inner = own.relative_to(root) if own.is_relative_to(root) else Path()
            yield from (mount_point / level for level in (inner, *inner.parents))


def _unescaped(field: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field))
