"""From files, folders, patterns and sunpy Maps to a set of frames."""

import glob
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.paths import user_path
from . import instruments, with_sunpy
from .clock import tai_date
from .frames import Frame
from .geometry import View
from .headers import DamagedImage, Keywords, read_keywords
from .image_set import ImageSet, LeftOut
from .instruments import KEYWORDS, MissingKeyword, Series, Unsupported, Unusable

ENDINGS = tuple(x + packed for x in (".fits", ".fit", ".fts") for packed in ("", ".gz", ".fz"))
TOLERANCE_PX = 0.005
"""Keywords are trusted for all frames if they put a few frames this close to sunpy's reading."""
SAME_TIME_S = 0.5


@dataclass(frozen=True, slots=True)
class _Found:
    """A frame, with the file or Map that it came from."""

    frame: Frame
    series: Series
    origin: Any


def load_images(source: Any) -> ImageSet:
    """Images of HMI, MDI, GONG or AIA, sorted in time. Print the result for a summary.

    Only the headers are read here. Files may be compressed, cut-outs, and in any order. Those that
    are unreadable, repeated or marked as holding no image are left out, and listed in `left_out`.

    source: a folder (with its subfolders), a FITS file, a pattern such as "day1/*.fits", a sunpy
        Map or MapSequence, or a list of those.
    """
    if isinstance(source, ImageSet):
        return source
    with_sunpy.require_sunpy()
    found, left_out = [], []
    shared: dict[Series, Series] = {}
    with with_sunpy.offline():
        for origin in _origins(source):
            try:
                frame, series = _frame_of(origin)
            except DamagedImage as error:
                left_out.append(LeftOut(_name(origin), f"unreadable: {_cause(error)}"))
            except Unusable as error:
                left_out.append(LeftOut(_name(origin), str(error)))
            else:
                found.append(_Found(frame, shared.setdefault(series, series), origin))
        if not found:
            raise InputError(_nothing_usable(left_out))
        _require_one_series(found)
        found, repeats = _without_repeats(found)
        frames = _as_sunpy_reads_them(found)
    return ImageSet(found[0].series, tuple(frames), (*left_out, *repeats))


def _origins(source: Any) -> Iterator[Any]:
    """Each file or Map that a source names."""
    if isinstance(source, str | os.PathLike):
        yield from files_of(source)
    elif hasattr(source, "meta") and hasattr(source, "wcs"):
        yield source
    elif hasattr(source, "maps"):
        yield from source.maps
    elif isinstance(source, Iterable) and not isinstance(source, bytes | np.ndarray):
        for item in source:
            yield from _origins(item)
    else:
        raise InputError(
            "Images come as a folder, a file, a pattern, a sunpy Map or a list of those, "
            f"not as {type(source).__name__}."
        )


def files_of(source: str | os.PathLike[str]) -> list[Path]:
    """The FITS files of a folder, those that match a pattern, or the one file named."""
    path = user_path(source).absolute()
    if path.is_dir():
        files = [
            Path(folder, name)
            for folder, _, names in os.walk(path, followlinks=True)
            for name in names
            if name.lower().endswith(ENDINGS) and not name.startswith(".")
        ]
        if not files:
            raise InputError(f"{source} holds no FITS files (.fits, .fit, .fts, also .gz or .fz).")
        return sorted(files)
    if path.exists():
        return [path]
    matches = sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
    if not matches:
        raise InputError(f"{source} is no file or folder, and no file matches it as a pattern.")
    return [file for match in matches for file in files_of(match)]


def _name(origin: Any) -> str:
    return str(origin) if isinstance(origin, Path) else f"Map of {origin.meta.get('date-obs')}"


def _cause(error: DamagedImage) -> str:
    return str(getattr(error.__cause__, "strerror", None) or error.__cause__)


def _keywords_of(origin: Any) -> tuple[Keywords, int]:
    if isinstance(origin, Path):
        return read_keywords(origin, KEYWORDS)
    keywords = {name: origin.meta[name] for name in KEYWORDS if name in origin.meta}
    height, width = origin.data.shape
    return keywords | {"NAXIS": 2, "NAXIS1": width, "NAXIS2": height}, 0


def _frame_of(origin: Any) -> tuple[Frame, Series]:
    keywords, hdu = _keywords_of(origin)
    quality = instruments.quality_of(keywords)
    if keywords.get("NAXIS") not in (2, 3) or (keywords.get("NAXIS3") or 1) > 1:
        raise Unusable("not a single image")
    try:
        shape = (
            int(instruments.number(keywords, "NAXIS2")),
            int(instruments.number(keywords, "NAXIS1")),
        )
        series = instruments.series_of(keywords)
        time_s = instruments.time_of(keywords)
        exposure_s = instruments.exposure_of(keywords, series)
        view = instruments.view_of(keywords, time_s)
    except MissingKeyword as error:
        raise InputError(
            f"{_name(origin)} lacks the keyword {error}, which its time or geometry needs. "
            "Export the images with their keywords; at JSOC that is the protocol FITS, not as-is."
        ) from None
    except Unsupported as error:
        raise InputError(f"{_name(origin)} cannot be used: {error}") from None
    if view is None:
        view = with_sunpy.view_of_map(_map_of(origin, shape), keywords)
    if isinstance(origin, Path):
        return Frame(origin, hdu, time_s, shape, view, exposure_s, quality), series
    values = origin.data if origin.mask is None else np.ma.array(origin.data, mask=origin.mask)
    return Frame(None, 0, time_s, shape, view, exposure_s, quality, values), series


def _nothing_usable(left_out: list[LeftOut]) -> str:
    if not left_out:
        return "The list of images is empty."
    reasons = Counter(x.reason for x in left_out)
    counted = "; ".join(f"{count} × {reason}" for reason, count in reasons.most_common())
    advice = " A tracked cube goes to load_cube." if "not a single image" in reasons else ""
    return f"No image is usable: {counted}. The first is {left_out[0].name}.{advice}"


def _require_one_series(found: list[_Found]) -> None:
    counts = Counter(x.series for x in found)
    if len(counts) == 1:
        return
    kinds = [
        f"{count} of {series} (such as {next(x.frame.name for x in found if x.series == series)})"
        for series, count in counts.most_common()
    ]
    raise InputError(
        f"The images mix instruments or quantities: {'; '.join(kinds)}. "
        "Load one kind, with its own folder or a pattern such as 'images/hmi*.fits'."
    )


def _without_repeats(found: list[_Found]) -> tuple[list[_Found], list[LeftOut]]:
    """Sort in time. Of two frames of one time, keep that with fewer bits in QUALITY."""
    kept: list[_Found] = []
    repeats = []
    for new in sorted(found, key=lambda x: x.frame.time_s):
        if not kept or new.frame.time_s - kept[-1].frame.time_s > SAME_TIME_S:
            kept.append(new)
            continue
        old = kept[-1]
        shift = np.subtract(new.frame.view.reference_pixel, old.frame.view.reference_pixel)
        if new.frame.shape != old.frame.shape or np.abs(shift).max() > 2:
            raise InputError(
                f"{old.frame.name} and {new.frame.name} are both of {tai_date(old.frame.time_s)}, "
                "but differ in size or field of view. Load one series of cut-outs at a time."
            )
        if new.frame.quality.bit_count() < old.frame.quality.bit_count():
            old, new = new, old
        kept[-1] = old
        repeats.append(LeftOut(_name(new.origin), "a repeat of another frame's time"))
    return kept, repeats


def _map_of(origin: Any, shape: tuple[int, int]) -> Any:
    keywords, hdu = _keywords_of(origin)
    if not isinstance(origin, Path):
        return origin
    from astropy.io import fits

    header = fits.getheader(origin, hdu)
    for card in header.cards:
        card.verify("silentfix+ignore")
    return with_sunpy.empty_map(header, keywords, shape)


def _as_sunpy_reads_them(found: list[_Found]) -> list[Frame]:
    """The frames, with sunpy's geometry for each if the keywords fail on the first, middle or last.

    sunpy takes tens of milliseconds for a frame.
    """
    samples = [found[i] for i in sorted({0, len(found) // 2, len(found) - 1})]
    if all(_difference_px(x, x.frame.view) <= TOLERANCE_PX for x in samples):
        return [x.frame for x in found]
    for sample in samples:
        if (difference := _difference_px(sample, _sunpy_view(sample))) > TOLERANCE_PX:
            raise InputError(
                f"{sample.frame.name} has a projection that is not plain TAN: sunpy puts points "
                f"{difference:.2g} pixels from where that would."
            )
    return [replace(x.frame, view=_sunpy_view(x)) for x in found]


def _sunpy_view(found: _Found) -> View:
    keywords, _ = _keywords_of(found.origin)
    return with_sunpy.view_of_map(_map_of(found.origin, found.frame.shape), keywords)


def _difference_px(found: _Found, view: View) -> float:
    """Zero where sunpy cannot judge: it does not know the kind of image, or the file is damaged."""
    try:
        image = _map_of(found.origin, found.frame.shape)
    except (OSError, EOFError, IndexError):
        return 0.0
    return with_sunpy.difference_px(view, image) if image is not None else 0.0
