"""What the SLURM preset asks for, and what SLURM answers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from subprocess import CalledProcessError

from omegaconf import DictConfig

from exp_radar.config.loader import unresolved
from exp_radar.errors import InputError


def is_sized_by_n_jobs(master: DictConfig) -> bool:
    return unresolved(master, "hydra.launcher.cpus_per_task") == "${n_jobs}"


def resources(n_jobs: Sequence[int]) -> list[str]:
    """Overrides that fit every job, since the jobs of one array all get the same resources."""
    if -1 in n_jobs:  # every core, of a node that is not known yet
        return [
            "hydra.launcher.cpus_per_task=null",
            "++hydra.launcher.additional_parameters.exclusive=true",
        ]
    return [f"hydra.launcher.cpus_per_task={max(n_jobs)}"]


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if isinstance(refusal := error.__cause__, CalledProcessError):
            answer = refusal.stderr or refusal.output or f"exit code {refusal.returncode}"
            raise InputError(f"{refusal.cmd[0]} refused the jobs: {answer}") from None
        # By name, since submitit is optional.
        if type(error).__module__.startswith("submitit.") or '"srun"' in str(error):
            raise InputError(f"the launcher failed: {error}") from None
        raise
