"""The paths that users give, and writing a file to one."""

import os
import stat
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path

from .errors import InputError, WriteError


def user_path(path: str | os.PathLike[str]) -> Path:
    """A path as a shell would take it, with ~ for the home folder.

    Every path that a user gives goes through here, before it is joined to another or made absolute.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"This needs the path of a file or a folder, not {path!r:.80}.")
    try:
        return Path(path).expanduser()
    except RuntimeError:
        # No user has that name, so it is an ordinary one that starts with a tilde.
        return Path(path)


def write_user_file(path: str | os.PathLike[str], content: bytes | Callable[[Path], None]) -> None:
    """Write a file whole or not at all, and make its folder if need be.

    `content` is the bytes, or a function that writes them to the path that it is given. A link is
    followed. A file that is replaced keeps its permissions and its group, and a read-only one is
    refused.
    """
    try:
        target = Path(os.path.realpath(user_path(path)))
        earlier = _replaceable(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex}.tmp")
        try:
            # The new content of a private file must not be readable while it is being written.
            temporary.touch(0o666 if earlier is None else 0o600, exist_ok=False)
            if callable(content):
                content(temporary)
            else:
                temporary.write_bytes(content)
            with temporary.open("rb") as file:
                os.fsync(file.fileno())
            if earlier is not None:
                _copy_permissions(earlier, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise WriteError(f"Cannot write {path}: {error.strerror or error}.") from None


def require_writable(path: str | Path, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse, before the work is done, a path that its result could not be saved under.

    path: the file to be written
    inputs: the files that the work reads, which must not be written over
    """
    try:
        target = Path(os.path.realpath(user_path(path)))
        if _replaceable(target):
            for source in map(user_path, inputs):
                if source.exists() and target.samefile(source):
                    raise InputError(f"{path} is an input of this command. Write to another file.")
        folder = next(x for x in target.parents if x.exists())
        if not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError(f"the folder {folder} is read-only")
    except OSError as error:
        raise WriteError(f"Cannot write {path}: {error.strerror or error}.") from None


def _replaceable(target: Path) -> os.stat_result | None:
    """The status of the file that is there, or None. What must not be replaced is an OSError."""
    try:
        status = target.stat()
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(status.st_mode):
        raise IsADirectoryError("it is a folder")
    if not stat.S_ISREG(status.st_mode):
        raise OSError("it is not an ordinary file")
    if not os.access(target, os.W_OK):
        raise PermissionError("it is read-only")
    return status


def _copy_permissions(earlier: os.stat_result, path: Path) -> None:
    mode = stat.S_IMODE(earlier.st_mode)
    if path.stat().st_gid != earlier.st_gid:
        try:
            os.chown(path, -1, earlier.st_gid)
        except PermissionError:
            # What was granted to that group must not pass to ours.
            mode &= ~stat.S_IRWXG
    path.chmod(mode)
