"""What a command does first, so that a first run compiles on two cores."""

import os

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


def start_compiling(terminal: Terminal, models: list[str], jobs: int) -> None:
    """``models`` are as ``--models`` takes them."""
    if jobs == 1 or (os.cpu_count() or 1) < 2:
        return
    names = {entry.rpartition("=")[2].strip().lower() for entry in ",".join(models).split(",")}
    for plan, presets in PRESETS.items():
        if names & set(map(str.lower, presets)):
            from skregime.kernels.aside import compiling_aside

            terminal.enter_context(compiling_aside(plan))
