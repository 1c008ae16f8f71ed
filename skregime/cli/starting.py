"""What a command does first, so that a first run compiles on two cores."""

from skregime.cli.terminal import Terminal

#: The presets that use each plan of ``kernels.aside``. Asking the catalogue would import sktime,
#: and that is the time to be used.
PRESETS = {
    "auto": ["Auto"],
    "structural": [
        *("RW", "LLM", "LLTM", "TpCM", "CTM", "CTM2", "CTM2s", "ARTM", "BsmCT"),
        *("ARTMSt", "ARTMStD", "CTM2St", "CTM2StD"),
    ],
}


def _cores() -> int:
    """joblib knows the limits of a container and of a cluster's job."""
    from joblib import cpu_count

    return cpu_count()


def start_compiling(terminal: Terminal, models: list[str], jobs: int) -> None:
    """``models`` are as ``--models`` takes them."""
    names = {entry.rpartition("=")[2].strip().lower() for entry in ",".join(models).split(",")}
    for plan, presets in PRESETS.items():
        if jobs != 1 and names & set(map(str.lower, presets)) and _cores() > 1:
            from skregime.kernels.aside import compiling_aside

            terminal.enter_context(compiling_aside(plan))
