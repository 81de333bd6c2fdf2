"""The version that every stored file carries."""

from yieldbench._exceptions import InputError

FORMAT_VERSION = 1


def check_version(name: object, version: object) -> None:
    """Refuse a file that is not ours, or is from a later release."""
    if type(version) is not int or version < 1:
        raise InputError(f"{name} is not a file that yieldbench saved: it has no valid format_version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, from a newer yieldbench; this one reads up to "
            f"{FORMAT_VERSION}. Upgrade."
        )
