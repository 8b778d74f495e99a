"""The user's images, one for each object."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from qapviz.common.arrays import Floats
from qapviz.errors import InputError, some
from qapviz.problem.conversion import Groups

SUFFIXES = (".png", ".jpg", ".jpeg", ".gif", ".webp", ".bmp", ".tif", ".tiff")
MOSAIC_PIXELS = 2400  # at most, along an edge


def thumbnail(path: Path, width: int, height: int) -> Image.Image:
    """The middle of the image, at this size in pixels."""
    with open_image(path) as image:
        try:
            image.draft(None, (2 * max(width, height),) * 2)  # decodes a large JPEG far faster
            upright = ImageOps.exif_transpose(image)
            if upright.mode.startswith("I;16"):
                upright = upright.point(lambda grey: grey / 257)
            sharp = 3 * max(upright.size) <= width  # icons and digits keep their pixels
            method = Image.Resampling.NEAREST if sharp else Image.Resampling.LANCZOS
            return ImageOps.fit(upright.convert("RGBA"), (width, height), method)
        except OSError as error:
            raise _unreadable(path, error) from None


def mosaic(
    paths: Sequence[Path | None], starts: Floats, stops: Floats, size: Floats
) -> Image.Image:
    """One image of this size, with each thumbnail between its two corners. All are in pixels."""
    whole = Image.new("RGBA", tuple(np.rint(size).astype(int).tolist()))
    for path, start, stop in zip(paths, *np.rint([starts, stops]).astype(int), strict=True):
        if path is not None:
            whole.paste(thumbnail(path, *np.maximum(stop - start, 1).tolist()), start.tolist())
    return whole


def in_folder(folder: Path, groups: Groups, labels: tuple[str, ...]) -> list[Path | None]:
    if not folder.is_dir():
        columns = f" The columns are {some(groups)}." if groups else ""
        raise InputError(f"{folder} is neither a folder of images nor a column of paths.{columns}")
    files = sorted(file for file in folder.iterdir() if file.suffix.lower() in SUFFIXES)
    named = {file.stem: file for file in files} | {file.name: file for file in files}
    if named.keys().isdisjoint(labels):
        raise InputError(
            f"No image in {folder} is named after an object, as {labels[0]}.png would be. "
            "Rename the files, or give a column of paths."
        )
    return [named.get(label) for label in labels]


def open_image(path: Path) -> Image.Image:
    try:
        return Image.open(path)
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"The image {path} cannot be read ({cause}). Correct the path or the file.")
