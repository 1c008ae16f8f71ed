"""Saving and loading fitted estimators and results."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from skregime._checks import check_flag
from skregime._files import write_atomically
from skregime._registry import resolve
from skregime._stored import FORMAT_VERSION, check_version
from skregime.io.encoding import Decoder, Refused, encode

_MAGIC = b"skregime"


def save(model: Any, path: str | os.PathLike[str], *, allow_pickle: bool = True) -> Path:
    """Write a fitted estimator or a result to ``path``, as JSON and arrays.

    The file includes the data that the model was fitted on. It is replaced whole or not at all.

    Parameters
    ----------
    model : object
        Anything that skregime fits or returns, or lists and dicts of such things.
    path : str or path
    allow_pickle : bool
        Other libraries' objects and your own functions and classes are stored as pickles inside
        the file. ``False`` refuses them instead.

    Returns
    -------
    Path
    """
    if isinstance(model, str | os.PathLike):
        raise TypeError("save takes the model first, then the path.")
    tree, arrays = encode(model, check_flag("allow_pickle", allow_pickle))
    text = json.dumps(tree, allow_nan=False, separators=(",", ":")).encode()
    body = b"".join([text, *arrays])
    digest, sizes = hashlib.sha256(body).hexdigest().encode(), (len(text), len(body) - len(text))
    return write_atomically(
        path, b"%s %d %s %d %d\n%s" % (_MAGIC, FORMAT_VERSION, digest, *sizes, body)
    )


def load(path: str | os.PathLike[str], *, allow_pickle: bool = True) -> Any:
    """Read what ``save`` wrote, in this or any earlier release.

    Parameters
    ----------
    path : str or path
    allow_pickle : bool
        skregime's own objects are read as data. A file in format 1, or one that holds other
        objects, has a pickle in it, which can run code. ``False`` refuses such a file before
        anything in it runs: use that for files that you do not trust.

    Examples
    --------
    >>> import os, tempfile
    >>> import skregime as sr
    >>> model = sr.make_model("ARTM").fit(sr.load_us_unemployment())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = sr.save(model, os.path.join(folder, "model.skregime"))
    ...     sr.load(path, allow_pickle=False).params_.equals(model.params_)
    True
    """
    allow_pickle = check_flag("allow_pickle", allow_pickle)
    with Path(path).expanduser().open("rb") as file:
        line = file.readline(200)
        magic, version, *fields = [*line.split(), b""] if line.count(b" ") else [b"", b""]
        if magic != _MAGIC or not version.isdigit():
            raise ValueError(
                f"{path} was not written by skregime.save, or its start is damaged. Open a plain "
                "pickle with pickle.load, and what a model's own save() wrote with "
                "sktime.base.load."
            )
        check_version(int(version), str(path))
        digest, sizes = (
            fields[0] if fields else b"",
            [int(one) for one in fields[1:] if one.isdigit()],
        )
        if int(version) == 1 and not allow_pickle:
            raise _refusal(path, "is in format 1, which is a pickle")
        if file.seekable():  # A pipe has no length to check.
            _check_length(file, None if int(version) == 1 else sum(sizes), path)
        body = file.read()
    if digest != hashlib.sha256(body).hexdigest().encode():
        raise ValueError(f"{path} is damaged: its checksum does not match. Save or copy it again.")
    if int(version) == 1:
        return resolve("read_format_1")(body, path)
    try:
        decoder = Decoder(memoryview(body)[sizes[0] :], allow_pickle)
        return decoder.decode(json.loads(body[: sizes[0]]))
    except Refused as error:
        raise _refusal(path, f"holds a pickle of {error}") from None
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise ValueError(f"{path} cannot be read: {type(error).__name__}: {error}") from error


def _refusal(path: object, reason: str) -> ValueError:
    return ValueError(
        f"{path} {reason}, and opening that can run code. Ask for a file that was saved with "
        "allow_pickle=False or, if you trust this one, load it with allow_pickle=True."
    )


def _check_length(file: Any, expected: int | None, path: object) -> None:
    """Refuse a file that is cut short, padded or too large to hold, without reading it."""
    start = file.tell()
    length = file.seek(0, os.SEEK_END) - start
    file.seek(-1, os.SEEK_END)
    # Format 1 does not state its length, but a pickle ends with a full stop.
    whole = file.read(1) == b"." if expected is None else length == expected
    file.seek(start)
    if not whole:
        fault = "longer" if expected is not None and length > expected else "shorter"
        how = "it does not end as it should" if expected is None else f"it is {fault} than it says"
        raise ValueError(f"{path} is damaged: {how}. Save or copy it again.")
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if os.name == "posix" else 0
    if 0 < memory < 2 * length:
        raise ValueError(
            f"{path} is too large: opening its {length / 2**30:,.1f} GB needs twice that much "
            f"memory, and this computer has {memory / 2**30:,.1f} GB. Open it on a larger one."
        )
