"""Names every missing Python package at once, with a way to install it."""

from __future__ import annotations

from importlib.util import find_spec

from .errors import LocalizerError

# By module: its name for pip, and for apt where Ubuntu has it.
_PACKAGES = {
    "matplotlib": ("matplotlib", "python3-matplotlib"),
    "mcap": ("mcap", ""),
    "openpyxl": ("openpyxl", "python3-openpyxl"),
    "pymap3d": ("pymap3d", "python3-pymap3d"),
    "pymavlink": ("pymavlink", ""),
    "rosbags": ("rosbags", ""),
    "serial": ("pyserial", "python3-serial"),
    "tqdm": ("tqdm", "python3-tqdm"),
    "zstandard": ("zstandard", "python3-zstandard"),
}
BAG_PACKAGES = "mcap", "rosbags", "zstandard"


def require(purpose: str, *modules: str) -> None:
    """If one of `modules` is missing, the remedy installs all that are, so that it is needed only once."""
    needed = [_PACKAGES[module][0] for module in modules if find_spec(module) is None]
    if not needed:
        return
    missing = [names for module, names in _PACKAGES.items() if find_spec(module) is None]
    commands = []
    if from_apt := " ".join(apt for _, apt in missing if apt):
        commands.append(f"`sudo apt install {from_apt}`")
    if from_pip := " ".join(pip for pip, apt in missing if not apt):
        # Ubuntu 24.04 refuses a plain `pip install`; 22.04's pip lacks the flag, but ignores the variable.
        commands.append(f"`PIP_BREAK_SYSTEM_PACKAGES=1 pip install --user {from_pip}`")
    names = " ".join(pip for pip, _ in missing)
    remedy = f"run {' and '.join(commands)}, or in a virtual environment `pip install {names}`"
    raise LocalizerError(f"{purpose} needs {' '.join(needed)}: {remedy}")
